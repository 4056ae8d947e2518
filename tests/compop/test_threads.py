"""Jobs that are spread over threads which outlast them."""

import multiprocessing
import threading
import time

import pytest

from compop import compiled
from compop.compiled import in_chunks, on_threads


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setattr(compiled, "thread_count", lambda: 3)


def meeting():
    """Ends only if three threads work at once."""
    barrier = threading.Barrier(3, timeout=20)
    return set(on_threads(lambda _: (barrier.wait(), threading.current_thread())[1], range(3)))


def test_chunks_cover_the_range_in_order():
    spans = in_chunks(lambda start, stop: list(range(start, stop)), 1000, smallest_chunk=7)
    assert len(spans) > 1
    assert [each for span in spans for each in span] == list(range(1000))


def test_jobs_may_nest():
    products = on_threads(lambda a: on_threads(lambda b: a * b, range(5)), range(6))
    assert products == [[a * b for b in range(5)] for a in range(6)]


def test_an_error_reaches_the_caller_once_no_task_is_under_way():
    barrier, ended = threading.Barrier(3, timeout=20), []

    def work(task):
        barrier.wait()
        if task == 0:
            raise KeyError(task)
        time.sleep(0.02)
        ended.append(task)

    with pytest.raises(KeyError):
        on_threads(work, range(3))
    assert sorted(ended) == [1, 2]


def test_idle_threads_end_and_others_take_their_place():
    helpers = meeting() - {threading.current_thread()}
    for helper in helpers:
        helper.join(20)
    assert not any(helper.is_alive() for helper in helpers)
    assert not meeting() & helpers


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_starts_threads_of_its_own():
    meeting()
    child = multiprocessing.get_context("fork").Process(target=meeting)
    child.start()
    child.join(60)
    assert child.exitcode == 0
