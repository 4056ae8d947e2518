import json
from dataclasses import fields, replace

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from sigmf import sigmffile

from compop import Capture, InputError, InputWarning, load_capture


def arrays(antennas=6, tones=8, signatures=2):
    random = np.random.default_rng(0)

    def noise(*shape):
        return random.normal(size=shape) + 1j * random.normal(size=shape)

    return {
        "rx_positions_m": random.normal(size=(antennas, 3)) + np.array([5e5, 5e6, 0]),
        "frequencies_hz": 57e9 + 11.72e6 * np.arange(tones),
        "samples": noise(antennas, tones),
        "signature_frequencies_hz": 56e9 + 1e7 * np.arange(2.0 * signatures).reshape(-1, 2),
        "signature_samples": noise(antennas, signatures, 2),
    }


def assert_same(found, expected):
    for each in fields(Capture):
        assert np.array_equal(getattr(found, each.name), getattr(expected, each.name)), each.name


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".sigmf", ".sigmf-meta"])
@pytest.mark.parametrize("sizes", [(6, 8, 2), (1, 1, 1), (3, 3, 1), (2, 2, 2)])
@pytest.mark.parametrize("facing", [None, np.array([0.0, 1.0, 0.0])])
def test_a_capture_comes_back_bit_for_bit(tmp_path, suffix, sizes, facing):
    capture = Capture(**arrays(*sizes), facing=facing)
    capture.save(tmp_path / f"sweep{suffix}")
    assert_same(load_capture(tmp_path / f"sweep{suffix}"), capture)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".sigmf"])
@pytest.mark.parametrize("slots", [1, 3])
def test_slots_and_times_come_back(tmp_path, suffix, slots):
    sweeps = arrays(6 * slots)["samples"].reshape(6, slots, 8)
    given = arrays() | {"samples": sweeps.sum(axis=1), "antenna_samples": sweeps}
    capture = Capture(**given, time_s=0.0, tone_duration_s=2e-6)
    capture.save(tmp_path / f"sweep{suffix}")
    loaded = load_capture(tmp_path / f"sweep{suffix}")
    assert_same(loaded, capture)
    assert isinstance(loaded.time_s, float)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ({"antenna_samples": np.ones((6, 2, 8), complex)}, "must be the sum"),
        ({"antenna_samples": np.ones((2, 6, 8), complex)}, r"shape \(M, N, K\)"),
        ({"time_s": [0.0, 1.0]}, "one number"),
        ({"tone_duration_s": 0}, "positive"),
    ],
)
def test_bad_slots_and_times_are_refused(extra, cause):
    with pytest.raises(InputError, match=cause):
        Capture(**arrays(), **extra)


def test_files_carry_the_format_and_the_same_keys(tmp_path):
    for name in ("sweep.npz", "sweep.mat"):
        Capture(**arrays()).save(tmp_path / name)
    in_matlab = {key for key in loadmat(tmp_path / "sweep.mat") if not key.startswith("__")}
    with np.load(tmp_path / "sweep.npz") as stored:
        assert set(stored) == in_matlab == {"format", *arrays()}
        assert stored["format"] == 1


def test_matlab_rows_and_an_empty_facing_are_read(tmp_path):
    savemat(tmp_path / "sweep.mat", arrays() | {"facing": np.empty((0, 0))}, oned_as="row")
    assert_same(load_capture(tmp_path / "sweep.mat"), Capture(**arrays()))


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf-meta"])
def test_the_sigmf_library_accepts_a_recording(tmp_path, suffix):
    capture = Capture(**arrays())
    capture.save(tmp_path / f"sweep{suffix}")
    recording = sigmffile.fromfile(str(tmp_path / f"sweep{suffix}"))
    recording.validate()
    assert np.allclose(recording[:][4:].T, capture.samples, atol=1e-6)
    tones_hz = [each["core:frequency"] for each in recording.get_captures()]
    assert tones_hz[4:] == capture.frequencies_hz.tolist()


def test_altered_sigmf_data_are_refused(tmp_path):
    Capture(**arrays()).save(tmp_path / "sweep.sigmf-meta")
    data = tmp_path / "sweep.sigmf-data"
    data.write_bytes(data.read_bytes()[::-1])
    with pytest.raises(InputError, match="sha512"):
        load_capture(data)


def test_sigmf_of_sixteen_bit_samples_is_read(tmp_path):
    capture = Capture(**arrays())
    capture.save(tmp_path / "sweep.sigmf-meta")
    meta = json.loads((tmp_path / "sweep.sigmf-meta").read_text())
    del meta["global"]["core:sha512"]
    meta["global"]["core:datatype"] = "ci16_be"
    (tmp_path / "sweep.sigmf-meta").write_text(json.dumps(meta))
    data = tmp_path / "sweep.sigmf-data"
    (1000 * np.fromfile(data)).round().astype(">i2").tofile(data)
    assert np.allclose(load_capture(data).samples / 1000, capture.samples, atol=1e-3)


@pytest.mark.parametrize(
    ("key", "spoil", "cause"),
    [
        ("samples", lambda x: np.where(np.eye(6, 8), np.nan, x), "samples has 6 NaN"),
        ("samples", lambda x: x.T, r"samples has shape \(8, 6\)"),
        ("rx_positions_m", lambda x: x.T, "Transpose it"),
        ("rx_positions_m", lambda x: x.astype(np.float32), "rounds these coordinates to 0.5 m"),
        ("frequencies_hz", lambda x: x / 1e3, "Give both as sent, in hertz"),
        ("facing", lambda _: None, "facing holds Python objects"),
        ("format", lambda _: "1", "not a number"),
        ("samples", abs, "phase is lost"),
        ("rx_positions_m", lambda x: x[:, :2], r"must have shape \(M, 3\)"),
        ("frequencies_hz", lambda x: x / 1e9, "not in gigahertz"),
        ("frequencies_hz", lambda x: x[::-1], "equal steps"),
        ("frequencies_hz", lambda x: x + 5e6 * (np.arange(8) == 3), "equal steps"),
        ("signature_samples", lambda x: x[:, :1], "signature_samples has shape"),
        ("format", lambda _: 2, "Upgrade"),
        ("samples", lambda x: x.astype(object), "plain arrays"),
    ],
)
def test_a_bad_capture_is_refused_by_name(tmp_path, key, spoil, cause):
    np.savez(tmp_path / "bad.npz", **arrays() | {key: spoil(arrays().get(key))})
    with pytest.raises(InputError, match=f"bad.npz: .*{cause}"):
        load_capture(tmp_path / "bad.npz")


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".sigmf"])
@pytest.mark.parametrize("share", [0.0, 0.02, 0.1])
def test_a_truncated_file_is_refused(tmp_path, suffix, share):
    path = tmp_path / f"cut{suffix}"
    Capture(**arrays()).save(path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=path.name):
        load_capture(path)


def test_locating_needs_four_distinct_antennas():
    capture = Capture(**arrays())
    capture.require_locatable()
    repeated_m = capture.rx_positions_m[[0, 1, 2, 0, 1, 2]]
    with pytest.raises(InputError, match="3 distinct receive antennas"):
        replace(capture, rx_positions_m=repeated_m).require_locatable()


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    Capture(**arrays()).save(tmp_path / "sweep.npz")

    def full_disk(stream, **_):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(InputError, match="No space left"):
        Capture(**arrays(5)).save(tmp_path / "sweep.npz")
    assert [each.name for each in tmp_path.iterdir()] == ["sweep.npz"]
    assert_same(load_capture(tmp_path / "sweep.npz"), Capture(**arrays()))


def test_a_fine_comb_in_single_precision_is_made_even_again():
    comb_hz = 77e9 + 1e6 * np.arange(8)
    capture = Capture(**arrays() | {"frequencies_hz": comb_hz.astype(np.float32)[:, None]})
    assert np.ptp(np.diff(capture.frequencies_hz)) < 1
    assert capture.frequencies_hz == pytest.approx(comb_hz, abs=4096, rel=0)


def test_missing_keys_are_set_beside_those_found(tmp_path):
    savemat(tmp_path / "struct.mat", {"sweep": arrays()})
    with pytest.raises(InputError, match=r"It has sweep; unpack that.*-struct"):
        load_capture(tmp_path / "struct.mat")
    np.savez(tmp_path / "named.npz", **{key.removesuffix("_m"): x for key, x in arrays().items()})
    with pytest.raises(InputError, match=r"lacks rx_positions_m\. It has rx_positions;"):
        load_capture(tmp_path / "named.npz")


@pytest.mark.parametrize(
    ("slip", "doubt"),
    [
        ({"Facing": [1, 0, 0]}, 'Did you mean "facing"'),
        ({"rx_positions_m": 1e3 * np.eye(6, 3)}, "in metres"),
    ],
)
def test_a_likely_slip_is_pointed_out(tmp_path, slip, doubt):
    np.savez(tmp_path / "sweep.npz", **arrays() | slip)
    with pytest.warns(InputWarning, match=doubt):
        load_capture(tmp_path / "sweep.npz")


@pytest.mark.parametrize(
    ("key", "value"), [("core:num_channels", 1), ("compop:signature_antennas", [0, 5])]
)
def test_sigmf_metadata_that_do_not_fit_are_named(tmp_path, key, value):
    path = tmp_path / "sweep.sigmf-meta"
    Capture(**arrays()).save(path)
    meta = json.loads(path.read_text())
    path.write_text(json.dumps(meta | {"global": meta["global"] | {key: value}}))
    with pytest.raises(InputError, match=key):
        load_capture(path)
