"""Stored kernels are used when their code is the same, and never otherwise."""

import importlib
import os
import shutil
import sys
import threading
import time

import numba
import pytest
from filelock import FileLock

from compop import compiled, kernel_cache

FILES = {
    "__init__": "",
    "constants": "SCALE = 2\n",
    "unrelated": "NAME = 'a'\n",
    "rows": "from collections import namedtuple\nRow = namedtuple('Row', 'near far')\n",
    "deep": """
from compop.compiled import inlined
from physics.constants import SCALE

@inlined
def scaled(x):
    return SCALE * x
""",
    "middle": """
from compop.compiled import subroutine
from physics import deep

@subroutine
def shifted(x):
    return deep.scaled(x) + 1
""",
    "top": """
from compop.compiled import kernel
from physics.middle import shifted
from physics.unrelated import NAME as _

@kernel
def gain(row):
    return shifted(row.near)
""",
}


class Checkout:
    def __init__(self, root, monkeypatch):
        self.root, self.cache, self._monkeypatch = root / "first", root / "cache", monkeypatch
        (self.root / "physics").mkdir(parents=True)
        for name, text in FILES.items():
            (self.root / f"physics/{name}.py").write_text(text)
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(self.cache))
        monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def edit(self, name, old, new):
        """As an installer may: the file keeps its date."""
        file = self.root / f"physics/{name}.py"
        before = file.stat()
        file.write_text(file.read_text().replace(old, new))
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "physics"]:
            del sys.modules[name]

    def load(self):
        self.forget()
        self._monkeypatch.syspath_prepend(self.root)
        row = importlib.import_module("physics.rows").Row(near=10, far=20)
        gain = importlib.import_module("physics.top").gain
        return lambda: (gain(row), "stored" if gain.stats.cache_hits else "compiled")

    def run(self):
        return self.load()()

    def entries(self):
        return sorted(self.cache.glob("raysim/*"))


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    made = Checkout(tmp_path, monkeypatch)
    yield made
    made.forget()


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("middle", "+ 1", "+ 2"), (22, "compiled")),
        (("deep", "* x", "+ x"), (13, "compiled")),
        (("constants", "2", "3"), (31, "compiled")),
        (("rows", "near far", "far near"), (21, "compiled")),
        (("unrelated", "\n", "\nOTHER = 1\n"), (21, "stored")),
    ],
)
def test_an_edit_recompiles_if_it_can_reach_the_kernel(checkout, edit, expected):
    assert checkout.run() == (21, "compiled")
    checkout.edit(*edit)
    assert checkout.run() == expected


def test_checkouts_share_code_whatever_their_paths_and_dates(checkout, tmp_path):
    checkout.run()
    checkout.root = shutil.copytree(checkout.root, tmp_path / "second", copy_function=shutil.copy)
    assert checkout.run() == (21, "stored")


def test_a_process_that_outlives_an_upgrade_does_not_store_old_code_as_new(checkout):
    old = checkout.load()
    checkout.edit("deep", "* x", "+ x")
    assert old() == (21, "compiled")
    assert checkout.run() == (13, "compiled")


def test_numbas_own_cache_of_an_earlier_release_is_ignored(checkout):
    decorator = "from compop.compiled import kernel"
    checkout.edit("top", decorator, "import numba; kernel = numba.njit(cache=True)")
    assert checkout.run() == (21, "compiled")
    assert list(checkout.cache.rglob("*.nbi"))
    checkout.edit("top", "import numba; kernel = numba.njit(cache=True)", decorator)
    checkout.edit("constants", "2", "3")
    assert checkout.run() == (31, "compiled")


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:900] + bytes(99) + b[999:]]
)
def test_a_damaged_entry_is_compiled_again_and_replaced(checkout, damage):
    checkout.run()
    (entry,) = checkout.entries()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [checkout.run(), checkout.run()] == [(21, "compiled"), (21, "stored")]


def test_entries_are_deleted_once_long_unused(checkout):
    checkout.run()
    (stale,) = checkout.entries()
    long_ago = time.time() - 1.1 * kernel_cache.UNUSED_S
    os.utime(stale, (long_ago, long_ago))
    checkout.edit("constants", "2", "3")
    checkout.run()
    assert len(checkout.entries()) == 1
    assert not stale.exists()


def test_kernels_run_where_nothing_can_be_written(checkout):
    checkout.cache.touch()  # a file in a folder's place stops even the superuser
    assert [checkout.run(), checkout.run()] == [(21, "compiled")] * 2


def test_kernels_from_one_factory_are_told_apart(checkout):
    def make(step):
        return compiled.kernel(lambda x: step(x))

    steps = compiled.inlined(lambda x: x + 1), compiled.inlined(lambda x: x + 2)
    assert [make(step)(0) for step in steps] == [1, 2]


@pytest.mark.parametrize(
    "private",
    [
        "numba.core.compiler.CompileResult._rebuild",
        "numba.core.compiler.CompileResult._reduce",
        "compop.compiled._Subroutine",
        "compop.kernel_cache.KernelCache.flush",
    ],
)
def test_kernels_run_when_numbas_private_interfaces_change(checkout, monkeypatch, private):
    monkeypatch.delattr(private)
    assert [checkout.run()[0], checkout.run()[0]] == [21, 21]


def test_a_kernel_that_another_process_is_compiling_is_waited_for(checkout):
    checkout.run()
    (entry,) = checkout.entries()
    hidden = entry.rename(entry.with_name("hidden"))
    claim = FileLock(entry.with_name(f"claim-{entry.name}"), thread_local=False)
    gain = checkout.load()
    claim.acquire()
    threading.Timer(0.5, lambda: (hidden.rename(entry), claim.release())).start()
    assert gain() == (21, "stored")


def test_a_suspended_process_is_not_waited_for_without_end(checkout, monkeypatch):
    checkout.run()
    (entry,) = checkout.entries()
    entry.unlink()
    monkeypatch.setattr(kernel_cache, "LONGEST_WAIT_S", 0.1)
    with FileLock(entry.with_name(f"claim-{entry.name}")):
        assert checkout.run() == (21, "compiled")
