"""An object that lives in a process of its own, so that it can hang or crash and harm nothing.

These are plain subprocesses. `multiprocessing` would run the user's script again in each, and
cannot be used inside a Dask worker.
"""

import ctypes
import faulthandler
import json
import os
import pickle
import pkgutil
import signal
import subprocess
import sys
import threading
import traceback
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from compop.errors import InputError as CompopInputError
from raysim.errors import InputError

INSIDE_CHILD = "RAYSIM_SWEEP_CHILD"  # set in a child's environment

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    f"from {__name__} import serve; serve()"
)
_GRACE_S = 5.0
_PR_SET_PDEATHSIG = 1


class TimedOut(Exception):
    """The call outlasted its limit, and the process was ended."""


class Ended(Exception):
    """The process ended before it answered."""

    def __init__(self, status: int) -> None:
        names = {-each.value: each.name for each in signal.Signals}
        self.from_outside = names.get(status) in {"SIGKILL", "SIGTERM", "SIGINT", "SIGHUP"}
        if self.from_outside:
            super().__init__(f"was killed by {names[status]}, perhaps for want of memory")
        elif status in names:
            super().__init__(f"crashed with {names[status]}")
        else:
            super().__init__(f"ended its process with status {status}")


class Child:
    """Builds a `servant`, named as "module:Class", in a new process, and calls its methods."""

    def __init__(self, servant: str, numba_threads: int = 1) -> None:
        settings = dict.fromkeys(_THREAD_VARIABLES, "1") | {
            "NUMBA_NUM_THREADS": str(numba_threads),
            "PYTHONHASHSEED": "0",  # so that sets iterate alike everywhere
            "MPLBACKEND": "agg",  # so that a stray plt.show() does not wait
            INSIDE_CHILD: "1",
        }
        import_path = [str(Path(each).absolute()) for each in sys.path]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _START, json.dumps(import_path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
            # Out of reach of Ctrl-C, which must not be recorded as the estimator's failure.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._killed = False
        with suppress(OSError):  # the first call reports a process that could not start
            self._send(servant)

    @property
    def alive(self) -> bool:
        """Whether it can take a call."""
        return not self._killed and self._process.poll() is None

    def call(self, method: str, *arguments: object, limit_s: float | None = None) -> Any:
        """The method's result. An `InputError` there is raised here."""
        expired = threading.Event()

        def expire() -> None:
            expired.set()
            self.kill()

        timer = threading.Timer(limit_s or 0, expire)
        timer.daemon = True
        try:
            if limit_s is not None:
                timer.start()
            self._send((method, arguments, limit_s))
            error, result = pickle.load(self._replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_S)
            self.close()
            raise TimedOut() if expired.is_set() else Ended(self._process.returncode) from None
        finally:
            timer.cancel()
        if error is not None:
            raise error(result)
        return result

    def kill(self) -> None:
        """End it, and any program that it started. Safe from any thread."""
        if self._killed:
            return
        self._killed = True
        with suppress(OSError):
            if sys.platform == "win32":
                command = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
                subprocess.run(command, capture_output=True, check=False)
            else:
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        """End it, and release its pipes."""
        self.kill()
        self._process.wait()
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()

    def _send(self, message: object) -> None:
        pickle.dump(message, self._requests, pickle.HIGHEST_PROTOCOL)
        self._requests.flush()


def serve() -> None:
    """The child's side: answer calls until the parent is gone."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # From here on, input() and print() cannot reach the pipes.
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    if sys.platform != "win32":
        # A fork that kept the pipe open would hide this process's crash.
        os.register_at_fork(after_in_child=lambda: os.dup2(nowhere, replies.fileno()))

    warnings.formatwarning = _warning_line

    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        servant = pkgutil.resolve_name(pickle.load(requests))()
        while True:
            method, arguments, limit_s = pickle.load(requests)
            if limit_s is not None:
                # Should the parent die, this ends a hang even in code that holds the GIL.
                faulthandler.dump_traceback_later(limit_s + _GRACE_S, exit=True, file=nowhere)
            reply = _reply(getattr(servant, method), arguments)
            faulthandler.cancel_dump_traceback_later()
            pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()
            del arguments, reply
    os._exit(0)  # without waiting for threads that an estimator left running


def _warning_line(
    message: object, category: type, filename: str, lineno: int, line: str | None = None
) -> str:
    place = (
        "" if category.__name__ == "InputWarning" else f" ({Path(filename).name}, line {lineno})"
    )
    return f"warning: {message}{place}\n"


def _reply(method: Any, arguments: tuple[object, ...]) -> tuple[type | None, object]:
    try:
        return None, method(*arguments)
    except (InputError, CompopInputError) as error:
        return InputError, str(error)
    except Exception:
        return RuntimeError, f"in a sweep's process:\n{traceback.format_exc()}"
