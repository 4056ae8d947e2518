import numpy as np
import pytest
from scipy.spatial.distance import cdist

import raysim
from compop import analysis, published
from compop.metrics import hausdorff_m
from raysim.constants import SPEED_OF_LIGHT_M_S as C
from raysim.experiments import ideal, rcs, trials
from raysim.experiments.mimo_radar import MimoRadar
from raysim.scene.model import Radio

FEW = {"transmitter.target.antennas.count": 6, "receiver.antennas.count": 5, "radio.snr_db": None}
TOWARD_RADAR = np.array([[0.0, -1.0, 0.0]])


def test_the_ideal_model_is_the_tracers_but_for_a_constant():
    scene = raysim.load_scene("paper", FEW)
    traced = raysim.simulate(scene).capture
    images_m = ideal.IdealLink(scene.tx_positions_m, ideal.MIRRORS[:3]).images_m.reshape(-1, 3)
    summed = ideal.point_sources(images_m, traced.rx_positions_m, traced.frequencies_hz, True)
    overlap = np.vdot(summed, traced.samples)
    assert abs(overlap) > 0.99 * np.linalg.norm(summed) * np.linalg.norm(traced.samples)


def test_a_record_in_time_demodulates_to_the_simulated_capture():
    scene = raysim.load_scene("paper", FEW | {"radio.tones": 16})
    paths, capture = raysim.trace(scene), raysim.simulate(scene).capture
    times_s = np.arange(20) / (20 * capture.step_hz)
    sent_s = times_s + scene.transmitters[0].clock_offset_s - paths.delay_s[:, None]
    record = np.zeros((5, len(times_s)), complex)
    np.add.at(
        record, paths.rx, paths.gain[:, None] * published.waveform(capture.frequencies_hz, sent_s)
    )
    samples = published.demodulate(record, times_s, capture.frequencies_hz)
    spreading = capture.centre_hz / capture.frequencies_hz
    np.testing.assert_allclose(samples * spreading, capture.samples, atol=1e-4 * abs(samples).max())


def test_fourier_imaging_reaches_ten_centimetres_on_128_by_128_antennas():
    link = ideal.IdealLink(raysim.load_scene("paper-los").tx_positions_m)
    path = link.separated(0, ideal.grid_places_m(128), np.random.default_rng(0), snr_db=10)
    image = published.fourier_image(path, [0, 1, 0], ideal.CLOCK_OFFSET_S)
    assert hausdorff_m(image.points_m(), link.antennas_m) < 0.1


def test_the_chain_reaches_the_papers_figure_with_its_assumptions_met():
    link = ideal.IdealLink(trials.target_m(quick=False), ideal.MIRRORS[:3])
    rng, places_m = np.random.default_rng(0), ideal.grid_places_m(128)
    paths = [link.separated(each, places_m, rng, signature_snr_db=120) for each in range(3)]
    (vehicle,) = published.locate(paths).vehicles
    assert vehicle.status == "located"
    assert hausdorff_m(vehicle.points_m, link.antennas_m) < 0.355


def test_an_echo_has_the_radar_equations_power_and_the_round_trips_phase():
    radar, point_m = MimoRadar(Radio(tones=8).frequencies_hz, elements=4), np.array([[1.0, 5, 0]])
    echoes = radar.echoes(point_m, TOWARD_RADAR, patch_m2=0.02, slope_variance=0.1)
    section_m2 = 0.02 * analysis.rough_surface_cross_section(np.arctan(0.2), 0.1)
    gains = analysis.radar_direct_gain(radar.frequencies_hz, np.sqrt(26), section_m2)
    round_trip_m = cdist(point_m, [[-0.5, 0, 0], [0, 0, 0.5]]).sum()
    expected = np.sqrt(gains / 4) * np.exp(-2j * np.pi * radar.frequencies_hz * round_trip_m / C)
    np.testing.assert_allclose(echoes[0, -1], expected, rtol=2e-3)


@pytest.mark.parametrize("range_m", [3.0, 9.0])
def test_the_radar_finds_the_patches_that_face_it(range_m):
    radar = MimoRadar(Radio().frequencies_hz, elements=48, aperture_m=0.5)
    points_m = np.array([[-0.3, 0, 0.1], [0.2, 0.1, -0.2], [0.0, -0.1, 0.0]]) + np.array(
        [0, range_m, 0]
    )
    echoes = radar.echoes(points_m, TOWARD_RADAR * [[1], [1], [-1]], 0.02, 0.3)
    assert hausdorff_m(radar.locate(echoes), points_m[:2]) < 0.08


def test_the_budgets_match_the_tracer():
    rows = [row for row in rcs.run(True, 0).rows if "traced_db" in row]
    assert len(rows) == 15
    for row in rows:
        tolerance_db = 0.5 if row["series"] == "radar, by a 3 cm plate" else 0.1  # three bounces
        assert row["traced_db"] == pytest.approx(row["formula_db"], abs=tolerance_db)
