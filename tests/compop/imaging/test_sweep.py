"""The compiled sums, each against its plain NumPy twin or a closed form."""

import numpy as np
import pytest
from scipy.special import fresnel

from compop.imaging.aperture import Aperture
from compop.imaging.backprojection import scan
from compop.imaging.beams import Beams
from compop.imaging.regions import Explorer, blocks_near
from tests.support.signals import grid_array, random_array
from tests.support.sweeps import holding, phase_rates, some_waves, sweep_of, unit_signals


@pytest.mark.parametrize(("tones", "depth_m", "slots"), [(64, 0.0, 1), (33, 0.3, 3), (2, 0.0, 1)])
def test_synthesis_is_the_direct_sum(tones, depth_m, slots):
    rng = np.random.default_rng(tones)
    sweep = sweep_of(rng, tones, depth_m, slots=slots)
    waves = some_waves(rng, sweep, astigmatism=0.05).but(slopes_m=np.array([0, 0.01, 0, -0.005]))
    waves = waves.but(envelopes=(rng.normal(size=(4, 64, 2)) @ [1, 1j]).astype("c8"))
    expected = np.tensordot(waves.amplitudes, unit_signals(sweep, waves), 1)
    assert np.linalg.norm(sweep.synthesise(waves) - expected) < 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("tones", [64, 33])
def test_matching_correlates_with_each_wave_and_its_derivatives(tones):
    rng = np.random.default_rng(tones)
    sweep = sweep_of(rng, tones)
    waves = some_waves(rng, sweep)
    signals, rates = unit_signals(sweep, waves), phase_rates(sweep, waves)
    expected = np.einsum("nmsk,npmsk,msk->np", signals.conj(), rates, sweep.samples) / tones
    match = sweep.match(sweep.subtract(waves[:0])[1], waves, aberrations=True)
    assert np.all(np.abs(match.moments - expected) < 3e-3 * np.abs(expected).max(axis=0))
    energies = np.sum(np.abs(signals) ** 2, (1, 2, 3)) / tones
    assert match.energies == pytest.approx(energies, rel=1e-5)


@pytest.mark.parametrize("other", [0, 1])
def test_overlaps_are_inner_products(other):
    rng = np.random.default_rng(0)
    sweep = sweep_of(rng)
    waves = some_waves(rng, sweep, 2, spread=0.001)
    parts = (unit_signals(sweep, waves)[:, None] * phase_rates(sweep, waves)).reshape(2, 11, -1)
    expected = parts[0].conj() @ parts[other].T / sweep.comb.tones
    sizes = np.linalg.norm(parts[0], axis=1) / np.sqrt(sweep.comb.tones)
    errors = np.abs(sweep.overlap(waves, np.array([[0, other]]), 11)[0] - expected)
    assert abs(expected[0, 0]) > 0.1 * sizes[0] ** 2
    assert np.all(errors < 0.02 * np.outer(sizes, sizes))  # the band's width is left out of angles


def test_cancellation_takes_out_what_earlier_candidates_explain():
    rng = np.random.default_rng(1)
    sweep = sweep_of(rng)
    waves = some_waves(rng, sweep, 2, spread=0.001).but(amplitudes=np.array([1, 0.2j]))
    one, other = unit_signals(sweep, waves)
    expected = 0.2j - np.vdot(other, one) / np.vdot(other, other)
    assert sweep.cancel(waves, np.zeros(2)) == pytest.approx([1, expected], abs=0.03)
    assert sweep.cancel(waves, np.array([0, 2 * abs(expected)]))[1] == 0


@pytest.mark.parametrize(("depth_m", "astigmatism"), [(0.0, 0.0), (0.4, 0.0), (0.0, 0.05)])
def test_a_scan_peaks_where_the_matched_filter_does(depth_m, astigmatism):
    rng = np.random.default_rng(2)
    sweep = sweep_of(rng, depth_m=depth_m, antennas=100)
    waves = some_waves(rng, sweep, 3, astigmatism=astigmatism).but(amplitudes=np.ones(3, complex))
    waves.aberrations[:, 2:] = 0
    fit = holding(sweep, waves)
    peaks, _ = scan(sweep, fit.profiles, blocks_near(sweep, waves, 0.3), 3200, 10, in_delay=True)
    heights = np.abs(np.tensordot(unit_signals(sweep, peaks).conj(), fit.residual, 3)) / 6400
    for direction in waves.directions:
        assert heights[np.linalg.norm(peaks.directions - direction, axis=1) < 0.003].max() > 0.85


def test_power_alone_points_to_a_source():
    rng = np.random.default_rng(3)
    sweep = sweep_of(rng, antennas=100, slots=2)
    waves = some_waves(rng, sweep, 2)[1:]
    explorer, fit = Explorer(sweep), holding(sweep, waves)
    place = explorer.next_places(fit, 1)
    assert np.linalg.norm(sweep.aperture.tiles.centres[place.tiles] - waves.directions) < 0.1
    assert abs(sweep.comb.wrapped(place.delays_m - waves.delays_m)[0]) < sweep.comb.cell_m
    assert place.slots == [1]
    again = explorer.next_places(fit, 1)
    assert (again.tiles[0], again.delays_m[0]) != (place.tiles[0], place.delays_m[0])


def explained(rng, pattern):
    """A wave seen through a pattern over the aperture, as imaging explains it from a plain one."""
    sweep = sweep_of(rng, antennas=208)
    wave = some_waves(rng, sweep, 1).but(amplitudes=np.ones(1, complex))
    true = pattern(*sweep.aperture.positions_m[:, :2].T)
    residuals = ((true - 1) * sweep.geometry(wave)[:, 1]).astype("c8")
    beams = Beams(sweep, wave, residuals, np.full(1, 0.01), wave)
    return wave, true, *beams.applied(beams.explain(twins=True, shapes=True))


def test_a_knife_edges_fringes_are_fitted_and_leave_the_direction_true():
    def pattern(x, y):
        sine, cosine = fresnel(3.6 * x - 3.0 * y + 0.4)
        return (1 + 1j) / 2 * (cosine + 0.5 - 1j * (sine + 0.5))

    wave, true, found, second = explained(np.random.default_rng(4), pattern)
    assert np.abs(found.amplitudes * found.envelopes[0] - true).std() < 0.01
    assert np.linalg.norm(found.directions - wave.directions) < 5e-5  # a hundredth of a cell
    assert found.roughness[0, 0] / 208 < 1e-4  # the share of its energy that Fresnel leaves
    assert second.amplitudes[0] == 0


@pytest.mark.parametrize("angle", [0.3, 2.0, 4.5])
def test_a_shadow_is_found_to_the_antenna(angle):
    def lit(x, y):
        return 1.0 * (np.cos(angle) * x + np.sin(angle) * y + 0.1 > 0)

    _, true, found, _ = explained(np.random.default_rng(5), lit)
    assert np.abs(found.envelopes[0] - true).max() < 1e-3


def test_two_waves_a_fifth_of_a_cell_apart_are_told_apart():
    wavenumber = 2 * np.pi / 0.005125
    wave, _, one, other = explained(
        np.random.default_rng(6), lambda x, y: 1 + 0.7j * np.exp(1e-3j * wavenumber * y)
    )
    shifts = np.sort(
        np.concatenate([one.directions, other.directions])[:, 1] - wave.directions[0, 1]
    )
    assert shifts == pytest.approx([0, 1e-3], abs=1e-4)


def test_a_grids_lobes_are_a_wavelength_over_its_pitch_and_a_random_array_has_none():
    tones_hz = np.array([57e9, 60e9])
    grid = Aperture.of(grid_array(11), None, tones_hz)
    orders = np.linalg.norm(grid.lobes[:, :2], axis=1) / (grid.wavelength_m / 0.1)
    assert orders[:8] == pytest.approx([1] * 4 + [np.sqrt(2)] * 4, rel=2e-3)
    assert len(Aperture.of(random_array(np.random.default_rng(0), 100), None, tones_hz).lobes) == 0
