"""Both packages give the same answers from threads, fork, spawn, joblib and Dask."""

import re
import sys
from importlib import import_module

import cloudpickle
import pytest

from tests.support.commands import CHECKOUT, python

PROGRAM = """
import multiprocessing, sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numba
import numpy as np

import compop, raysim
from tests.support.scenes import tables


def job(seed):
    receiver = {"antennas": {"layout": "random", "count": 64, "size_m": [1, 1]}}
    scene = raysim.load_scene(tables() | {"receiver": receiver}, {"radio.snr_db": 20})
    capture = raysim.simulate(scene, seed).capture
    return capture, compop.locate(capture)


def by_threads(seeds):
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(job, seeds))


def by_processes(method, seeds):
    with multiprocessing.get_context(method).Pool(2) as pool:
        return pool.map_async(job, seeds).get(300)


def by_fork(seeds):
    with suppress(ValueError):
        sys.exit(f"the {numba.threading_layer()} layer was started")
    numba.njit(parallel=True)(lambda x: x.sum())(np.ones(99))  # as the user's own code may
    return by_processes("fork", seeds)


def by_joblib(seeds):
    import joblib
    return joblib.Parallel(2)(joblib.delayed(job)(seed) for seed in seeds)


def by_dask(seeds):
    from distributed import Client
    with Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        return client.gather(client.map(job, seeds))


if __name__ == "__main__":
    seeds = [0, 1]
    expected = [job(seed) for seed in seeds]
    assert all(len(estimate.points_m) for _, estimate in expected)
    by_spawn = lambda seeds: by_processes("spawn", seeds)
    for way in sys.argv[1:]:
        for ours, theirs in zip(expected, globals()[f"by_{way}"](seeds), strict=True):
            assert np.array_equal(ours[0].samples, theirs[0].samples), way
            np.testing.assert_allclose(ours[1].points_m, theirs[1].points_m, atol=1e-6, err_msg=way)
"""

FORK_WHILE_COMPILING = """
import multiprocessing, threading, time
from numba.core.compiler_lock import global_compiler_lock
from compop.compiled import kernel

def compile_slowly():
    with global_compiler_lock:
        started.set()
        time.sleep(0.5)

def job():
    return kernel(lambda x: 2 * x)(21)

started = threading.Event()
threading.Thread(target=compile_slowly).start()
started.wait()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(job).get(60))
"""

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="forking is Linux's way")


@pytest.mark.parametrize(
    ("ways", "layer"),
    [("threads spawn joblib dask", "workqueue"), pytest.param("fork", "default", marks=needs_fork)],
)
def test_workers_agree_with_their_parent(tmp_path, ways, layer):
    (tmp_path / "program.py").write_text(PROGRAM)
    threading = {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "2"}
    done = python("program.py", *ways.split(), folder=tmp_path, **threading)
    assert done.returncode == 0, done.stderr


@needs_fork
def test_a_fork_while_another_thread_compiles(tmp_path):
    done = python("-c", FORK_WHILE_COMPILING, folder=tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stdout.split() == ["42"], done.stderr


@pytest.mark.parametrize("name", ["raysim", "compop", "raysim.channel"])
def test_a_package_can_be_sent_to_a_worker(name):
    package = import_module(name)
    assert cloudpickle.loads(cloudpickle.dumps(package)) is package


def test_no_kernel_uses_numbas_own_cache_or_parallel_loops():
    unsafe = re.compile(r"\bprange\b|\b(cache|parallel)=True")
    sources = [path for name in ("raysim", "compop") for path in (CHECKOUT / name).rglob("*.py")]
    assert not [path for path in sources if unsafe.search(path.read_text(encoding="utf-8"))]
