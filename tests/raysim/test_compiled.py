import os
import subprocess
import sys
from pathlib import Path

import pytest

import raysim

MODULE = """
from raysim.compiled import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is elsewhere")
@pytest.mark.parametrize(("home_is_writable", "hits"), [(True, "1"), (False, "0")])
def test_kernels_run_from_a_folder_that_cannot_be_written(tmp_path, home_is_writable, hits):
    (tmp_path / "doubling.py").write_text(MODULE)
    (tmp_path / "__pycache__").touch()  # a file in a folder's place stops even the superuser
    if not home_is_writable:
        (tmp_path / "cache").touch()
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    environment["PYTHONPATH"] = str(Path(raysim.__file__).parents[1])
    command = [sys.executable, "-c", "import doubling, importlib; importlib.reload(doubling)"]
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert output.split() == ["42", "0", "42", hits]
