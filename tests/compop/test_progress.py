"""Shares of nested work, and how a terminal and a log show them."""

import io

import pytest
from rich.console import Console

from compop import progress_bar
from compop.progress import advance, steps, watching
from compop.progress_bar import StageBar


def test_inner_loops_divide_the_step_that_holds_them():
    shares = []
    with watching(shares.append):
        for outer in steps("ab", weights=[3, 1]):
            if outer == "a":
                assert list(steps("xyz")) == list("xyz")
            else:
                advance(0.5)
    advance(0.1)
    assert shares == pytest.approx([0.25, 0.5, 0.75, 0.75, 0.875, 1])


def test_a_loop_that_is_left_early_gives_the_stage_back():
    shares = []
    with watching(shares.append):
        for _ in steps(range(10)):
            break
        advance(0.5)
    assert shares == [0.5]


@pytest.fixture
def clock(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(progress_bar.time, "monotonic", lambda: now_s[0])
    return now_s


def drawn(bar):
    console = Console(file=io.StringIO(), width=80)
    console.print(bar)
    return console.file.getvalue()


def test_a_bar_appears_after_two_seconds_and_never_runs_back(clock):
    bar = StageBar(Console(file=io.StringIO(), force_terminal=True), "Tracing")
    bar.advance(0.5)
    assert "━" not in drawn(bar)
    clock[0] = 3
    bar.advance(0.2)
    assert "━" in drawn(bar)
    assert "50%  3 s" in drawn(bar)
    bar.advance(1.0)
    assert "%" not in drawn(bar)
    bar.advance(0.1)
    assert "10%" in drawn(bar)
    bar.begin("Imaging")
    assert "━" not in drawn(bar)


def test_a_log_gets_each_stage_and_a_share_now_and_then(clock):
    console = Console(file=io.StringIO(), force_terminal=False)
    bar = StageBar(console, "Starting")
    bar.begin("Tracing")
    for clock[0] in range(25):
        bar.advance(clock[0] / 100)
    assert console.file.getvalue().splitlines() == ["Tracing...", "Tracing: 11%", "Tracing: 22%"]
