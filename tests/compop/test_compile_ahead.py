"""A second process compiles what a command will need, and never outlives it."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import compop
from compop import rehearsal

STAGES = """
import os, pathlib, time
from compop.compiled import kernel

@kernel
def early(x):
    return x + 1

@kernel
def late(x):
    return x * 2

def broken():
    raise RuntimeError

def rehearse():
    late(1)
    pathlib.Path("pid").write_text(str(os.getpid()))
    pathlib.Path("pid").rename("rehearsed")
    time.sleep(600)
"""
COMMAND = """
import os, signal, sys, time, stages
from compop.compile_ahead import compiling_ahead
import psutil

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
with compiling_ahead([stages.broken, stages.rehearse], lambda: print("compiling")):
    stages.early(1)
    while psutil.Process().children() and not os.path.exists("rehearsed"):
        time.sleep(0.05)
    print(stages.late(21), "stored" if stages.late.stats.cache_hits else "compiled", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "stages.py").write_text(STAGES)
    started = []

    def command(**settings):
        environment = os.environ | {"PYTHONPATH": str(Path(compop.__file__).parents[1])}
        environment |= {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": "2"} | settings
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        arguments = [sys.executable, "-c", COMMAND]
        started.append(
            subprocess.Popen(arguments, cwd=tmp_path, env=environment, text=True, **pipes)
        )
        return started[-1]

    yield command
    for each in started:
        each.kill()
        each.communicate()


def has_ended(pid):
    for _ in range(600):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_later_kernel_is_ready_and_the_helper_ends_with_the_command(start, tmp_path, ending):
    command = start()
    assert [command.stdout.readline() for _ in range(2)] == ["compiling\n", "42 stored\n"]
    command.send_signal(getattr(signal, ending))
    assert has_ended(int((tmp_path / "rehearsed").read_text()))
    assert sorted(each.name[:4] for each in tmp_path.glob("raysim/*")) == ["earl", "late"]


def test_no_helper_starts_on_one_thread_or_once_all_is_stored(start, tmp_path):
    assert start(NUMBA_NUM_THREADS="1").communicate("") == ("compiling\n42 compiled\n", "")
    assert start().communicate("") == ("42 stored\n", "")
    assert not (tmp_path / "rehearsed").exists()


def test_no_helper_starts_where_nothing_can_be_stored(start, tmp_path):
    output = start(NUMBA_CACHE_DIR=str(tmp_path / "stages.py")).communicate("")
    assert output == ("compiling\n42 compiled\n", "")


def test_the_estimators_rehearsal_goes_through_every_stage():
    rehearsal.rehearse_shapes()
    (vehicle,) = compop.locate(rehearsal._capture()).vehicles
    assert (vehicle.status, len(vehicle.points_m)) == ("located", 8)
