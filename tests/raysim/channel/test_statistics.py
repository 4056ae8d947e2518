import h5py
import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.channel.exports import write_responses
from tests.support.commands import python
from tests.support.scenes import ROAD, RX_M, SCREEN, WALL, C, small_scene

TWO = [{"name": "front", "antennas": RX_M}, {"name": "mast", "antennas": [[2, 1, 3]]}]


def test_the_figures_of_two_rays_are_their_closed_forms():
    moving = {"receiver.velocity_m_s": [10, 0, 0]}
    scene = small_scene(WALL, tx_m=[[8, 0, 1]], rx_m=[[0, 0, 1]], changes=moving)
    row = raysim.channel(scene).iloc[0]
    tones_hz, lengths_m = scene.radio.frequencies_hz[:, None], np.array([8.0, 10.0])
    rays = (
        np.array([1, -1])
        * C
        / (4 * np.pi * tones_hz * lengths_m)
        * np.exp(-2j * np.pi * tones_hz * lengths_m / C)
    )
    assert row.path_loss_db == pytest.approx(
        -10 * np.log10(np.mean(abs(rays.sum(1)) ** 2)), abs=0.01
    )
    near, far = lengths_m**-2 / np.sum(lengths_m**-2)
    shift_hz, turn_rad = 10 * scene.radio.centre_hz / C, np.arctan2(3, 4)
    expected = {
        "distance_m": 8,
        "free_space_loss_db": 20 * np.log10(4 * np.pi * 8 * scene.radio.centre_hz / C),
        "k_factor_db": 10 * np.log10(near / far),
        "mean_delay_s": (8 * near + 10 * far) / C,
        "delay_spread_s": np.sqrt(near * far) * 2 / C,
        "mean_doppler_hz": shift_hz * (near + 0.8 * far),
        "doppler_spread_hz": np.sqrt(near * far) * 0.2 * shift_hz,
        "arrival_azimuth_spread_deg": np.degrees(
            np.sqrt(-2 * np.log(abs(near + far * np.exp(1j * turn_rad))))
        ),
    }
    assert dict(row[list(expected)]) == pytest.approx(expected, rel=5e-3, abs=0)
    assert row.arrival_elevation_spread_deg == pytest.approx(0, abs=1e-5)


def test_an_arrays_size_adds_no_spread_and_its_loss_is_the_mean_over_pairs():
    scene = small_scene()
    row = raysim.channel(scene).iloc[0]
    response = raysim.frequency_response(raysim.trace(scene), scene.radio.frequencies_hz)
    assert row.path_loss_db == pytest.approx(-10 * np.log10(np.mean(np.abs(response) ** 2)))
    assert (row.delay_spread_s, row.k_factor_db) == (pytest.approx(0, abs=1e-20), np.inf)


def test_a_drive_passes_through_shadow():
    way = {"time_s": [0, 2], "x": [0, 0], "y": [-5, 5]}
    scene = small_scene(
        SCREEN, tx_m=[[8, 0, 1]], rx_m=[[0, 0, 1]], changes={"receiver.trajectory": way}
    )
    table = raysim.channel(scene, [0, 1, 2])
    assert table.line_of_sight.tolist() == [True, False, True]
    assert table.path_loss_db[1] == np.inf and np.isnan(table.delay_spread_s[1])


def test_the_package_and_the_function_share_their_name():
    code = "import pickle, raysim.channel.response as r, raysim, tests.support.scenes as scenes\n"
    code += "print(len(pickle.loads(pickle.dumps(raysim.channel))(scenes.small_scene())))"
    assert python("-c", code, folder=".").stdout == "1\n"


@pytest.mark.parametrize(("name", "read"), [("p.csv", pd.read_csv), ("p.parquet", pd.read_parquet)])
def test_paths_leave_as_flat_tables(tmp_path, name, read):
    paths = raysim.trace(
        small_scene(WALL, ROAD, changes={"receiver": TWO, "propagation.max_bounces": 2})
    )
    paths.save(tmp_path / name)
    table = read(tmp_path / name)
    assert (table.gain_re + 1j * table.gain_im).to_numpy() == pytest.approx(paths.gain, rel=1e-12)
    assert (table.receiver == "mast").tolist() == (paths.rx == 5).tolist()
    assert table.hit_2_object.notna().tolist() == (paths.bounces == 2).tolist()
    assert table.hit_1_y_m[table.hit_1_object == "wall"].to_numpy() == pytest.approx(3)


def test_responses_are_labelled_and_stored(tmp_path):
    scene = small_scene(WALL, changes={"receiver": TWO, "transmitter.car.velocity_m_s": [1, 0, 0]})
    labelled = raysim.channel_responses(scene, [0, 0.5])
    later = raysim.trace(scene.after(0.5).heard_by("front"))
    expected = raysim.frequency_response(later, scene.radio.frequencies_hz)
    assert labelled.sel(time_s=0.5, receiver="front").values == pytest.approx(expected)
    write_responses(labelled, tmp_path / "h.h5")
    with h5py.File(tmp_path / "h.h5") as file:
        assert np.array_equal(file["response"], labelled)
        assert file["response"].dims[0][0][:].tolist() == [0, 0.5]
        assert file["receiver"].asstr()[-1] == "mast"


def test_sionnas_arrays_add_up_to_the_response_now_and_a_moment_later():
    scene = small_scene(WALL, changes={"receiver": TWO, "transmitter.car.velocity_m_s": [9, 2, 0]})
    a, tau = raysim.sionna_cir(raysim.trace(scene), [0, 1e-4])
    assert (a.shape, tau.shape) == ((1, 2, 5, 1, 3, 2, 2), (1, 2, 5, 1, 3, 2))
    summed = (a * np.exp(-2j * np.pi * 1e6 * tau[..., None])).sum(axis=-2)[0, :, :, 0]
    assert not summed[1, 1:].any()
    for step, time_s in enumerate([0, 1e-4]):
        paths = raysim.trace(scene.after(time_s)).link(receiver="front")
        expected = raysim.frequency_response(paths, paths.centre_hz + 1e6)[..., 0].T
        assert summed[0, ..., step] == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())
