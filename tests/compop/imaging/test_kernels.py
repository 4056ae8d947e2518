"""Kernels called on bare arrays, each against plain NumPy or a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import fresnel

from compop.imaging import autofocus_kernels, backprojection_kernels, cluster_kernels, wave_kernels
from compop.imaging.autofocus import knife_edge
from compop.imaging.autofocus_kernels import EDGE, HELD, PARAMETERS, RATES, TILT
from compop.imaging.backprojection import GRID_STEP_RAD, gridding
from compop.imaging.fourier import Transform, transform_rows
from tests.support.sweeps import some_waves, sweep_of, unit_signals


def noise(rng, *shape):
    return (rng.normal(size=(*shape, 2)) @ [1, 1j]).astype("c8")


def test_rows_are_transformed_as_by_an_fft_and_only_in_the_groups_asked_for():
    rows, out = noise(np.random.default_rng(0), 21, 32), np.zeros((21, 32), "c8")
    transform_rows(rows, Transform.of(32, np.arange(32), np.arange(32)), out, 1, 3)
    assert not out[:8].any()
    assert out[8:] == pytest.approx(np.fft.fft(rows[8:]), abs=2e-5)


def test_tangents_make_a_right_handed_frame_even_at_the_poles():
    directions = np.vstack([np.eye(3), -np.eye(3), np.random.default_rng(0).normal(size=(20, 3))])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    axes = np.empty((26, 6))
    wave_kernels.fill_tangents(directions, axes)
    frames = np.hstack([axes, directions]).reshape(-1, 3, 3)
    assert np.abs(frames @ frames.swapaxes(1, 2) - np.eye(3)).max() < 1e-14
    assert np.linalg.det(frames) == pytest.approx(1)


def test_the_table_folds_delays_into_one_wrap_and_holds_shapes_in_their_limits():
    table = np.empty((3, wave_kernels.COLUMNS), "f4")
    shapes = np.array([0.1, 9, -9]), np.outer([0.1, 9, -9], np.ones(6))
    waves = np.eye(3), *shapes, np.array([2.5, -2.5, 22.5]), np.array([0, 2, 1]), np.arange(3.0)
    limits = np.arange(1.0, 8)
    assert wave_kernels.fill_table(*waves, limits, 10.0, 40, 5, 64, -1, table)
    assert np.array_equal(table[:, :3], np.eye(3))
    focus, bins, slots, signs, slopes = table[:, wave_kernels.FOCUS : wave_kernels.ABERRATIONS].T
    assert focus == pytest.approx([0.1, 1, -1])
    assert [*bins, *slots, *signs, *slopes] == [15, 35, 15, 0, 128, 64, 1, -1, 1, 0, 1, 2]
    assert np.array_equal(table[1:, wave_kernels.ABERRATIONS :], [limits[1:], -limits[1:]])


@pytest.mark.parametrize(("antennas", "slots"), [(50, 1), (19, 3)])
def test_subtraction_leaves_the_difference_on_live_tones_and_its_profiles(antennas, slots):
    rng = np.random.default_rng(slots)
    sweep, live = sweep_of(rng, 36, antennas=antennas, slots=slots), np.arange(36) % 7 > 0
    sweep = replace(sweep, samples=sweep.samples * live, live=live)
    waves, comb = some_waves(rng, sweep), sweep.comb
    residual, profiles = sweep.subtract(waves)
    expected = sweep.samples - np.tensordot(waves.amplitudes, unit_signals(sweep, waves), 1) * live
    assert np.abs(residual - expected).max() < 5e-3
    # Read through the interpolation kernel, a profile is the mean over tones at that delay.
    read = profiles[:antennas].reshape(antennas, slots, -1)[..., 20:28] @ comb.taps[0, 0, ::2]
    turns = np.exp(1j * comb.offsets * (23 - comb.margin) * comb.bin_m)
    assert read == pytest.approx(np.mean(residual * turns, axis=2), abs=1e-4)
    assert not profiles[antennas:].any()


@pytest.mark.parametrize("delay_steps", [False, True])
def test_a_blocks_peak_is_that_of_the_direct_sum(delay_steps):
    rng, wavenumber, pixel = np.random.default_rng(1), 1200.0, 0.003
    x, y = rng.uniform(-0.5, 0.5, (2, 120))
    antennas = np.array([x, y, 0 * x, x * x + y * y, 1 + 0 * x], "f4")
    focus, row, column, depth = 0.02 + 0.004 * np.arange(16), 9, 20, 6

    def excess_m(direction, focus):
        offsets_m = np.column_stack([x, y, 0 * x]) - np.array(direction) / focus
        return np.linalg.norm(offsets_m, axis=1) - 1 / focus

    u, v = (np.array([row, column]) - 15.5) * pixel
    heard = np.exp(-1j * wavenumber * excess_m([u, v, np.sqrt(1 - u * u - v * v)], focus[depth]))
    heights = np.exp(-((np.arange(40) - 4 - depth * delay_steps) ** 2) / 8)
    steps = np.eye(2, 3).ravel() * pixel * wavenumber / GRID_STEP_RAD
    block = np.array([[0, 0, 1, *steps, 4, *np.zeros(6), *focus]], "f4")
    peaks = np.zeros((1, 3, 4), "f4")
    inputs = antennas, np.outer(heard, heights).astype("c8"), block, delay_steps, *gridding()
    backprojection_kernels.scan_blocks(*inputs, wavenumber / 2 / np.pi, 0.0, 0.0, 60.0, peaks, 0, 1)
    ((power, *place),) = peaks[0, peaks[0, :, 0] > 0]
    assert power == pytest.approx(120**2, rel=0.03)
    assert place == pytest.approx([row, column, depth], abs=0.15)


def test_powers_are_summed_along_each_tiles_delays():
    rng = np.random.default_rng(2)
    powers, starts = rng.random((5, 60), "f4"), rng.integers(0, 12, (4, 5))
    peaks, bins = np.empty((4, 3), "f4"), np.empty((4, 3), np.int64)
    backprojection_kernels.sum_powers(powers, starts, peaks, bins, 0, 3)
    sums = powers[np.arange(5)[:, None], starts[..., None] + np.arange(48)].sum(axis=1)
    assert peaks == pytest.approx(sums.reshape(4, 3, 16).max(axis=2))
    assert np.array_equal(bins, sums.reshape(4, 3, 16).argmax(axis=2))


@pytest.mark.parametrize("kind", ["curved", "two waves", "edge"])
def test_a_beams_fit_is_the_least_squares_solution(kind):
    rng = np.random.default_rng(3)
    a, b = rng.uniform(-1, 1, (2, 96))
    rates = np.array([a, b, a * a + b * b, a * a - b * b, a * b, a**3, a * a * b, a * b * b, b**3])
    further = {"curved": range(3, RATES), "two waves": range(TILT, EDGE), "edge": range(EDGE, 14)}
    free, true = [0, 1, 2, *further[kind]], np.zeros(PARAMETERS)
    true[free] = rng.uniform(0.8, 1.6, len(free))

    def parts(values):
        sine, cosine = fresnel(values[EDGE:] @ [a, b, a**0] - 1)
        edge = (1 + 1j) / 2 * (cosine + 0.5 - 1j * (sine + 0.5)) if kind == "edge" else 1
        first = np.exp(-1j * values[:RATES] @ rates) * edge
        second = first * np.exp(-1j * values[TILT:EDGE] @ rates[:2])
        return np.column_stack([first, second][: 1 + (kind == "two waves")])

    def fitted(moving):
        values = np.zeros(PARAMETERS)
        values[free] = moving
        amplitudes = np.linalg.lstsq(parts(values), beam)[0]
        return amplitudes, (beam - parts(values) @ amplitudes).view(float)

    beam = parts(true) @ [1 + 1j, 0.7j][: 1 + (kind == "two waves")] + 0.01 * noise(rng, 96)
    best = least_squares(lambda moving: fitted(moving)[1], true[free])
    shift = np.eye(PARAMETERS)[-1] * (kind == "edge")
    values, stiffness = (0.95 * true - shift)[None], np.full((1, PARAMETERS), HELD)
    stiffness[0, free] = 0
    amplitudes, left = np.zeros((1, 2), complex), np.empty((1, 96), "c8")
    data = beam[None].astype("c8"), rates[None].astype("f4"), np.full(1, 1e-6), np.arange(1)
    start = np.ones((1, 96), "c8"), values, 0 * values, stiffness
    edge = knife_edge(100.0)[: None if kind == "edge" else 0]
    waves = 1 + (kind == "two waves")
    autofocus_kernels.fit_beams(*data, *start, edge, waves, 20, amplitudes, left, 0, 1)
    assert (values[0] + shift)[free] == pytest.approx(best.x, abs=2e-3)
    assert amplitudes[0, :waves] == pytest.approx(fitted(best.x)[0], abs=2e-3)
    assert np.sum(np.abs(left) ** 2) == pytest.approx(2 * best.cost, rel=0.01)


def test_a_clusters_matrix_is_inverted_and_its_blocks_are_schurs_complements():
    rng = np.random.default_rng(4)
    signals, amplitudes = noise(rng, 2, 2, 30).astype(complex), np.array([2j, 0.6 - 0.8j])
    products = np.array([signals[a].conj() @ signals[b].T for a, b in [(0, 0), (1, 0), (1, 1)]])
    # By size, by phase and by one more parameter.
    factors = np.column_stack([np.sign(amplitudes), 1j * amplitudes, 1j * amplitudes])
    jacobian = (signals[:, [0, 0, 1]] * factors[..., None]).reshape(6, 30)
    priors, free = rng.random((2, 3)), np.ones((2, 3), bool)
    dense = (jacobian.conj() @ jacobian.T).real + np.diag(priors.ravel())
    inverse, linear = np.linalg.inv(dense), np.ix_([0, 1, 3, 4], [0, 1, 3, 4])

    layout = np.arange(2), np.array([0, 2]), np.array([3])
    matrices, alone, variances = np.empty(36), np.zeros((2, 3, 3)), np.empty((2, 2))
    waves = np.abs(amplitudes), np.sign(amplitudes), priors, free
    cluster_kernels.assemble_and_invert(*layout, products, *waves, matrices, alone, variances)
    assert matrices.reshape(6, 6) == pytest.approx(inverse)
    assert alone[1] == pytest.approx(dense[3:, 3:])
    assert variances[0] == pytest.approx(np.diag(np.linalg.inv(dense[linear]))[::2])
    assert variances[1] == pytest.approx(np.diag(inverse)[::3])
    blocks = np.zeros((2, 3, 3))
    cluster_kernels.marginalise(*layout, matrices, free, blocks.ravel())
    assert blocks[1] == pytest.approx(np.linalg.inv(inverse[3:, 3:]))
