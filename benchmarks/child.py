"""Time a whole command, and read its peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    """What one process took, and what it printed."""

    time_s: float
    peak_bytes: int
    output: str
    cpu_s: float  # of it and of its children


def run_python(*arguments: str | Path, folder: Path | None = None, **environment: str) -> Cost:
    """Run this interpreter on the arguments. A failure is an error."""
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as log:
        start_s = time.perf_counter()
        child = subprocess.Popen(
            command, stdout=log, stderr=log, cwd=folder, env=os.environ | environment
        )
        _, status, usage = os.wait4(child.pid, 0)
        time_s, child.returncode = time.perf_counter() - start_s, os.waitstatus_to_exitcode(status)
        log.seek(0)
        output = log.read()
    if child.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{output}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time_s, peak_bytes, output, usage.ru_utime + usage.ru_stime)
