import os

import pytest

from raysim import InputError
from raysim.files import read_arrays, write_arrays


@pytest.mark.skipif(os.name != "posix", reason="needs links and pipes")
def test_a_link_stays_a_link_and_a_pipe_a_pipe(tmp_path):
    (tmp_path / "link.npz").symlink_to("file.npz")
    write_arrays(tmp_path / "link.npz", {"x": 3})
    assert (tmp_path / "link.npz").is_symlink()
    assert read_arrays(tmp_path / "file.npz", {"x": 0})["x"] == 3
    os.mkfifo(tmp_path / "pipe.npz")
    with pytest.raises(InputError, match="pipe"):
        write_arrays(tmp_path / "pipe.npz", {})
    assert (tmp_path / "pipe.npz").is_fifo()


@pytest.mark.parametrize(("name", "cause"), [("~/x.npz", "shell"), ("x" * 300 + ".npz", "long")])
def test_an_impossible_name_makes_nothing(tmp_path, monkeypatch, name, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        write_arrays(name, {})
    assert not list(tmp_path.iterdir())
