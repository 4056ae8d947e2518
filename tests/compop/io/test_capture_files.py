"""Captures as MATLAB and other SigMF writers store them."""

import json
import struct
import tarfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from compop import Capture, InputError, load_capture
from compop.io.files import read_arrays
from tests.compop.test_capture import arrays, assert_same
from tests.support.matlab import save_v73


@pytest.mark.parametrize("sizes", [(6, 8, 2), (1, 1, 1), (3, 3, 3), (2, 2, 2)])
def test_v73_is_read(tmp_path, sizes):
    stored = arrays(*sizes) | {"time_s": 0.25}
    save_v73(tmp_path / "a.mat", stored | {"facing": np.zeros((0, 0)), "note": "第一"})
    assert_same(load_capture(tmp_path / "a.mat"), Capture(**stored))
    assert read_arrays(tmp_path / "a.mat", {"note": 0})["note"] == "第一"


def test_v73_as_matlab_itself_wrote_it():
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("SciPy is installed without its tests")
    found = read_arrays(path, {"testdouble": 1})["testdouble"]
    np.testing.assert_allclose(found, np.pi / 4 * np.arange(9))


@pytest.mark.parametrize("kind", ["string", "cell", "struct", "link"])
def test_v73_objects_are_not_taken_for_numbers(tmp_path, kind):
    save_v73(tmp_path / "a.mat", arrays() | {"facing": np.array([3, 2, 1], np.uint32)})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["facing"].attrs["MATLAB_class"] = np.bytes_(kind)
        if kind == "link":
            del file["facing"]
            file["facing"] = h5py.ExternalLink("b.mat", "facing")
    with pytest.raises(InputError, match=f"facing is a {kind}"):
        load_capture(tmp_path / "a.mat")


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def test_matlab_strings_beside_a_capture_are_passed_over(tmp_path):
    Capture(**arrays()).save(path := tmp_path / "a.mat")
    reference = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 1, 1))
    reference += element(1, b"") + element(6, struct.pack("<I", 0xDD000000))
    for name in (b"note", b"place"):  # class 17 is an opaque object, which has no dimensions
        texts = b"".join(element(1, text) for text in (name, b"MCOS", b"string"))
        string = element(6, struct.pack("<II", 17, 0)) + texts + element(14, reference)
        path.write_bytes(path.read_bytes() + element(14, string))
    assert_same(load_capture(path), Capture(**arrays()))


def test_a_damaged_type_code_never_reaches_scipy(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"samples": np.ones((2, 2))})
    path.write_bytes(
        path.read_bytes().replace(struct.pack("<II", 9, 32), struct.pack("<II", 99, 32))
    )
    with pytest.raises(InputError, match="samples has an unknown type"):
        load_capture(path)


def test_a_mat_file_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("compop.io.files.MAX_UNPACKED_BYTES", 10_000)
    scipy.io.savemat(tmp_path / "a.mat", {"samples": np.ones((99, 99))}, do_compression=True)
    save_v73(tmp_path / "b.mat", {"samples": np.ones((99, 99))})
    for name in ("a.mat", "b.mat"):
        with pytest.raises(InputError, match="the limit"):
            load_capture(tmp_path / name)


@pytest.fixture
def recording(tmp_path):
    Capture(**arrays()).save(path := tmp_path / "a.sigmf-meta")
    meta = json.loads(path.read_text())
    del meta["global"]["core:sha512"]

    def load(**changes):
        meta["global"] |= {f"core:{key}": value for key, value in changes.items()}
        path.write_text(json.dumps(meta))
        return load_capture(path)

    return meta["captures"], tmp_path / "a.sigmf-data", load


def test_sigmf_indices_start_at_the_offset(recording):
    segments, _, load = recording
    for each in segments:
        each["core:sample_start"] += 1000
    assert_same(load(offset=1000), Capture(**arrays()))
    with pytest.raises(InputError, match="core:offset"):
        load(offset=999)


def test_sigmf_samples_may_lie_in_another_programs_file(recording):
    segments, data, load = recording
    segments[0]["core:header_bytes"], segments[1]["core:header_bytes"] = 4, 3
    content = data.read_bytes()
    data.unlink()
    data.with_name("raw.dat").write_bytes(b"HEAD" + content[:96] + b"gap" + content[96:] + b"Z")
    assert_same(load(dataset="raw.dat", trailing_bytes=1), Capture(**arrays()))


def test_unsigned_sigmf_samples_are_centred(recording):
    _, data, load = recording
    data.write_bytes(bytes([129, 126]) * 6 * 12)
    assert (load(datatype="cu8").samples == 1 - 2j).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"extensions": [{"name": "warp", "version": "1", "optional": False}]}, "extension warp"),
        ({"metadata_only": True}, "no samples"),
        ({"dataset": "../a.sigmf-data"}, "beside the metadata"),
    ],
)
def test_sigmf_that_cannot_be_understood_is_refused(recording, change, cause):
    with pytest.raises(InputError, match=cause):
        recording[2](**change)


def test_a_sigmf_archive_packed_on_macos_is_read(tmp_path):
    Capture(**arrays()).save(tmp_path / "a.sigmf")
    with tarfile.open(tmp_path / "a.sigmf", "a") as archive:
        archive.addfile(tarfile.TarInfo("a/._a.sigmf-meta"))
    assert_same(load_capture(tmp_path / "a.sigmf"), Capture(**arrays()))


@pytest.mark.parametrize(("lost", "blamed"), [(np.s_[:, 5], "tone 5"), (np.s_[2], "antenna 2")])
def test_gaps_are_blamed_on_what_they_follow(lost, blamed):
    given = arrays()
    given["samples"][lost] = np.nan
    with pytest.raises(InputError, match=f"lie in {blamed} "):
        Capture(**given)
