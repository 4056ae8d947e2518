"""The compiled sums, each against its plain NumPy twin."""

import numpy as np
import pytest
from scipy.special import fresnel

from compop.imaging.aliases import grating_lobes
from compop.imaging.aperture import Aperture
from compop.imaging.beams import Beams
from compop.imaging.fit import Fit, moved
from compop.imaging.pattern_kernels import EDGES, PARAMETERS, SCALE, TILT
from compop.imaging.regions import Explorer, blocks_near
from compop.imaging.scan import scan, scan_profiles
from compop.imaging.sweep import Sweep
from compop.imaging.waves import Waves
from tests.support.signals import C, grid_array, random_array

WAVELENGTH_M = 0.00512


def sweep_of(rng, tones=64, depth_m=0.0, samples=None, antennas=50):
    aperture = Aperture.of(random_array(rng, antennas, depth_m=depth_m), None, WAVELENGTH_M)
    samples = rng.normal(size=(antennas, tones, 2)) @ [1, 1j] if samples is None else samples
    return Sweep(aperture, 57e9 + 3e9 / tones * np.arange(tones), samples)


def some_waves(rng, sweep, count=4, spread=0.4):
    directions = sweep.aperture.in_front(rng.normal(size=(count, 3)) * spread + [0.3, 0, 1])
    ranges_m = 8 + spread * rng.uniform(-10, 40, count)
    waves = Waves.plain(sweep.aperture, directions, ranges_m, ranges_m - 9.7, tied=True)
    return waves.but(amplitudes=rng.normal(size=(count, 2)) @ [1, 1j])


def unit_signals(sweep, waves):
    """(N, M, K) straight from the distances."""
    distances_m = np.linalg.norm(waves.positions_m[:, None] - sweep.aperture.positions_m, axis=2)
    excess_m = (distances_m - waves.ranges_m[:, None])[..., None]
    phases = sweep.wavenumber * excess_m + sweep.offsets * (
        excess_m + waves.delays_m[:, None, None]
    )
    gains = waves.weights[:, : len(sweep.aperture)] * waves.ranges_m[:, None] / distances_m
    tilts = 1 + waves.slopes_m[:, None, None] * sweep.offsets
    return gains[..., None] * tilts * np.exp(-1j * phases)


def phase_rates(sweep, waves):
    """(N, 5, M, K) ∂phase/∂(two angles, 1/range, delay, phase), by differences."""
    rates = []
    for axis in range(4):
        steps = np.zeros((len(waves), 6))
        steps[:, axis] = 1e-7
        other = moved(sweep, waves, steps)
        other = other.but(ranges_m=waves.ranges_m) if axis == 3 else other
        rates.append(np.angle(unit_signals(sweep, other) / unit_signals(sweep, waves)) / 1e-7)
    return np.stack([*rates, np.ones_like(rates[0])], axis=1)


def holding(sweep, waves):
    sweep.samples = np.tensordot(waves.amplitudes, unit_signals(sweep, waves), 1).astype("c8")
    return Fit(sweep, waves[:0])


@pytest.mark.parametrize(("tones", "depth_m"), [(64, 0.0), (33, 0.3), (2, 0.0)])
def test_synthesis_is_the_direct_sum(tones, depth_m):
    rng = np.random.default_rng(tones)
    sweep = sweep_of(rng, tones, depth_m)
    waves = some_waves(rng, sweep).but(slopes_m=np.array([0, 0.01, 0, -0.005]))
    waves = waves.but(weights=waves.weights * rng.random(waves.weights.shape, np.float32))
    expected = np.tensordot(waves.amplitudes, unit_signals(sweep, waves), 1)
    assert np.linalg.norm(sweep.synthesise(waves) - expected) < 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("tones", [64, 33])
def test_matching_correlates_with_each_wave_and_its_derivatives(tones):
    rng = np.random.default_rng(tones)
    sweep = sweep_of(rng, tones)
    waves = some_waves(rng, sweep)
    signals, rates = unit_signals(sweep, waves), phase_rates(sweep, waves)
    expected = np.einsum("nmk,npmk,mk->np", signals.conj(), rates, sweep.samples) / tones
    match = sweep.match(sweep.compressed, waves)
    assert np.all(np.abs(match.moments - expected) < 3e-3 * np.abs(expected).max(axis=0))
    assert match.energies == pytest.approx(np.sum(np.abs(signals) ** 2, (1, 2)) / tones, rel=1e-5)


def test_overlaps_are_inner_products():
    rng = np.random.default_rng(0)
    sweep = sweep_of(rng)
    waves = some_waves(rng, sweep, 2, spread=0.001)
    parts = unit_signals(sweep, waves)[:, None] * phase_rates(sweep, waves)
    expected = np.einsum("pmk,qmk->pq", parts[0].conj(), parts[1]) / sweep.tones
    sizes = np.linalg.norm(parts[0], axis=(1, 2)) / np.sqrt(sweep.tones)
    errors = np.abs(sweep.overlap(waves, np.array([[0, 1]]))[0] - expected)
    assert abs(expected[4, 4]) > 0.1 * sizes[4] ** 2
    assert np.all(errors < 0.02 * np.outer(sizes, sizes))  # the band's width is left out of angles


def test_pursuit_takes_out_what_earlier_candidates_explain():
    rng = np.random.default_rng(1)
    sweep = sweep_of(rng)
    waves = some_waves(rng, sweep, 2, spread=0.001).but(amplitudes=np.array([1, 0.2j]))
    one, other = unit_signals(sweep, waves)
    expected = 0.2j - np.vdot(other, one) / np.vdot(other, other)
    assert sweep.pursue(waves, np.zeros(2)) == pytest.approx([1, expected], abs=0.03)
    assert sweep.pursue(waves, np.array([0, 2 * abs(expected)]))[1] == 0


@pytest.mark.parametrize("depth_m", [0.0, 0.4])
def test_a_scan_peaks_where_the_matched_filter_does(depth_m):
    rng = np.random.default_rng(2)
    sweep = sweep_of(rng, depth_m=depth_m, antennas=100)
    waves = some_waves(rng, sweep, 3).but(amplitudes=np.ones(3, complex))
    fit = holding(sweep, waves)
    blocks = blocks_near(sweep, waves, 0.3)
    peaks = scan(sweep, scan_profiles(sweep, fit.residual), blocks, 0.5 * 6400, 10, 50).waves
    heights = np.abs(np.tensordot(unit_signals(sweep, peaks).conj(), sweep.samples)) / 6400
    for position_m in waves.positions_m:
        near = np.linalg.norm(peaks.positions_m - position_m, axis=1) < 0.06
        assert heights[near].max() > 0.85


def test_power_alone_points_to_a_source():
    rng = np.random.default_rng(3)
    sweep = sweep_of(rng, antennas=100)
    waves = some_waves(rng, sweep, 1)
    explorer, fit = Explorer(sweep), holding(sweep, waves)
    tiles, delays_m = explorer.next_places(fit, 1)
    assert np.linalg.norm(sweep.tiles.centres[tiles[0], :2] - waves.directions[0, :2]) < 0.1
    assert abs(sweep.wrapped(delays_m - waves.delays_m)[0]) < sweep.cell_m
    again = explorer.next_places(fit, 1)
    assert (again[0][0], again[1][0]) != (tiles[0], delays_m[0])


def beam_through(rng, pattern):
    sweep = sweep_of(rng, antennas=208)
    waves = some_waves(rng, sweep, 1).but(amplitudes=np.ones(1, complex))
    known = np.ones(1), waves.ranges_m
    plain = Beams(sweep, waves, np.zeros_like(waves.weights), *known)
    leftovers = ((pattern(*plain.bases[0, :2]) - 1) * plain.falls).astype(np.complex64)
    return Beams(sweep, waves, leftovers, *known)


def test_the_edge_model_is_fresnels_and_its_fit_finds_the_edge():
    def pattern(x, y):
        sine, cosine = fresnel(0.6 * x - 0.5 * y + 0.4)
        return (1 + 1j) / 2 * (cosine + 0.5 - 1j * (sine + 0.5))

    beams, rows = beam_through(np.random.default_rng(4), pattern), np.arange(1)
    true = np.zeros((1, PARAMETERS), np.float32)
    true[0, SCALE], true[0, EDGES : EDGES + 3] = 1, [0.6, -0.5, 0.4]
    model = beams.models(rows, true, beams.falls)
    assert np.abs(model - beams.data * beams.sizes).max() < 0.01

    start = true + 0.15 * np.isin(np.arange(PARAMETERS), [TILT, EDGES, EDGES + 2]).astype("f4")
    found = beams.fitted(rows, start[None], beams.falls, list(range(EDGES, EDGES + 3)), 0, 0)
    assert found.parameters[0, TILT:] == pytest.approx(true[0, TILT:], abs=0.02)


@pytest.mark.parametrize("angle", [0.3, 2.0, 4.5])
def test_a_shadow_is_found_to_the_antenna(angle):
    def lit(x, y):
        return np.cos(angle) * x + np.sin(angle) * y + 0.35 > 0

    beams = beam_through(np.random.default_rng(5), lit)
    (edge,), _ = beams.shadows(np.arange(1), beams.data, beams.falls)
    assert np.sum((edge[:2] @ beams.bases[0, :2] + edge[2] > 0) != lit(*beams.bases[0, :2])) <= 1


def test_a_grids_lobes_are_a_wavelength_over_its_pitch_and_a_random_array_has_none():
    wavelength_m = C / 58.5e9
    lobes = grating_lobes(Aperture.of(grid_array(11), None, wavelength_m), wavelength_m)
    orders = np.linalg.norm(lobes, axis=1) / (wavelength_m / 0.1)
    assert orders[:8] == pytest.approx([1] * 4 + [np.sqrt(2)] * 4, rel=2e-3)
    scattered = Aperture.of(random_array(np.random.default_rng(0), 100), None, wavelength_m)
    assert len(grating_lobes(scattered, wavelength_m)) == 0
