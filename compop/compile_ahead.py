"""Compile, on a second core, the kernels that a command is about to need.

numba compiles one function at a time in each process. So when a command first has to compile,
another process rehearses its later stages on small inputs, which fills the cache on disk. Nothing
else passes between the two, and the command is right whatever becomes of the rehearsal.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

Rehearsal = Callable[[], object]  # it must pickle


@contextmanager
def compiling_ahead(
    rehearsals: Sequence[Rehearsal], announce: Callable[[], None]
) -> Iterator[None]:
    """If the block compiles a kernel, announce that and start the rehearsals. They end with it."""
    from numba.core import event

    helpers: list[Helper | None] = []

    class FirstCompilation(event.Listener):
        def on_start(self, started: Any) -> None:
            cache = getattr(started.data["dispatcher"], "_cache", None)
            if not helpers and hasattr(cache, "is_writable"):  # so it is a kernel of ours
                helpers.append(Helper.start(rehearsals) if cache.is_writable() else None)  # type: ignore[union-attr]
                announce()

        def on_end(self, _ended: Any) -> None:
            """Nothing is left to do."""

    try:
        with event.install_listener("numba:compile", FirstCompilation()):
            yield
    finally:
        for helper in filter(None, helpers):
            helper.stop()


class Helper:
    """The second process. It lives no longer than its standard input is open."""

    def __init__(self, message: bytes) -> None:
        settings = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_NUM_THREADS": "1"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
        )
        # A long message waits in the pipe until the helper has started.
        self._sender = threading.Thread(target=self._send, args=[message], daemon=True)
        self._sender.start()

    @classmethod
    def start(cls, rehearsals: Sequence[Rehearsal]) -> "Helper | None":
        """None if there is nothing to do, no core to spare, or no way to start a process."""
        from compop.compiled import thread_count

        if rehearsals and thread_count() > 1:
            with suppress(Exception):
                return cls(pickle.dumps([pickle.dumps(each) for each in rehearsals]))
        return None

    def stop(self) -> None:
        """A kernel is stored whole or not at all, so there is nothing to wait for."""
        self._process.kill()
        self._sender.join()
        with suppress(OSError):
            self._process.communicate()
        self._process.wait()

    def _send(self, message: bytes) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.write(message)
            self._process.stdin.flush()


def _rehearse() -> None:
    def follow_the_command() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    rehearsals = pickle.load(sys.stdin.buffer)
    threading.Thread(target=follow_the_command, daemon=True).start()
    for each in rehearsals:
        with suppress(Exception):  # the command will meet the same fault, and report it
            pickle.loads(each)()


if __name__ == "__main__":
    _rehearse()
