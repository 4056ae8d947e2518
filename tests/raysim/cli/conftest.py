import sys
from typing import NamedTuple

import pytest

import compop.cli
import raysim.cli


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", line.split())
        with pytest.raises(SystemExit) as ended:
            {"raysim": raysim.cli, "compop": compop.cli}[line.split()[0]].main()
        return Outcome(ended.value.code, *capsys.readouterr())

    return run
