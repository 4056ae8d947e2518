import json
import shutil
import socket
from contextlib import ExitStack

import pytest

from raysim.errors import InputError
from raysim.validation.sweep.workers import cluster

pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def test_a_cluster_that_loses_a_worker_gives_the_local_results(finished, project, tmp_path):
    calls, contact, elsewhere = tmp_path / "calls", tmp_path / "scheduler.json", tmp_path / "node"
    calls.touch()
    elsewhere.mkdir()
    with ExitStack() as running:

        def start(*arguments, **settings):
            process = project.start(*arguments, **settings)
            running.callback(process.wait)
            running.callback(process.kill)
            return process

        options = [*LOOPBACK, "--scheduler-file", contact]
        scheduler = start("dask", "scheduler", *options, "--port", 0, cwd=elsewhere)
        project.wait_for(lambda: contact.exists() and "}" in contact.read_text()[-2:], scheduler)
        address = json.loads(contact.read_text())["address"]
        sweep = start("raysim", *project.arguments, "--scheduler", address, "-o", "out")
        # The workers cannot find the estimator's files where the sweep found them.
        project.wait_for((project.folder / "out/journal.sqlite").exists, sweep)
        for name in ("mine.py", "helper.py"):
            shutil.move(project.folder / name, tmp_path / f"{name}.hidden")
        worker = ["dask", "worker", *options, "--nthreads", 1, "--no-nanny"]
        workers = [start(*worker, cwd=elsewhere, CALLS=str(calls), WORKER=each) for each in "ab"]

        # Each is now in the middle of a trial.
        project.wait_for(lambda: set(calls.read_text().split()[3:]) == {"a", "b"}, sweep, *workers)
        workers[0].kill()
        workers[0].wait()
        calls.with_suffix(".go").touch()
        assert sweep.wait(300) == 0
    assert project.results(project.folder / "out") == project.results(finished.output)


def test_a_missing_scheduler_is_bad_input(project, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            project.sweep(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
