"""Compiled fits to what one wave leaves at each antenna, once its own phase is removed.

Shared arguments, for N waves, R fits and M antennas (a multiple of 16):
    bases (N, 5, M) float32   two coordinates t across the beam, defocus, and two astigmatisms
    data (N, M) complex64
    lit (R, M) float32        the fall with distance, or zero in shadow and on the padding

The model is lit · exp(j Σ φ bases) · [c (1 + g·t) F(n₁·t + b₁) F(n₂·t + b₂) + c₂ exp(j s·t)],
where F is the field behind a straight edge.
"""

import numpy as np

from compop.compiled import kernel, subroutine
from compop.mirrors.spheres.lanes import (
    WIDTH,
    Lanes,
    cos_sin,
    lane,
    load,
    load_complex,
    splat,
    store_complex,
    store_pair,
    total,
    where_less,
)

# Where each group of parameters starts: c, φ (tilts, defocus, astigmatism), g, n and b, c₂, s.
SCALE, TILT, DEFOCUS, ASTIGMATISM, GRADIENT, EDGES, TWIN, TWIN_TILT = 0, 2, 4, 5, 7, 9, 15, 17
FRINGES = 19  # never fitted: how far beyond ν = 4 the fringes reach
PARAMETERS = 20
_MODEL = PARAMETERS  # the row of the Jacobian that holds the model, and then its residual
_TURNS = 0.5 / np.pi
_RAMP = np.arange(WIDTH, dtype=np.float32) - (WIDTH - 1) / 2

Array = np.ndarray


@subroutine
def _edge(depth: Lanes, fading: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """F(ν) and F′(ν), by Abramowitz and Stegun 7.3.32-33. The fringes fade at ν² = 1/fading."""
    x = where_less(depth, 0, 0 - depth, depth)
    far = x * x * fading
    fade = 1 / (1 + far * far * far)
    cos, sin = cos_sin(x * x * 0.25)
    re, im = (cos + sin) * fade * 0.5, (cos - sin) * fade * 0.5
    f = (1 + x * 0.926) / (2 + x * (1.792 + x * 3.104))
    g = 1 / (2 + x * (4.142 + x * (3.492 + x * 6.67)))
    tail_re, tail_im = re * g + im * f, im * g - re * f
    return (
        where_less(depth, 0, tail_re, 1 - tail_re),
        where_less(depth, 0, tail_im, 0 - tail_im),
        re,
        im,
    )


@subroutine
def _linearise(bases: Array, lit: Array, p: Array, rows: Array) -> None:
    """The model and its derivatives."""
    count, line = len(lit), rows.shape[1]
    fading = (4 + p[FRINGES]) ** -2
    for first in range(0, count, WIDTH):
        at = 2 * first
        x, y = load(bases, first), load(bases, count + first)
        phase = splat(0)
        for basis in range(5):
            phase += load(bases, basis * count + first) * p[TILT + basis]
        cos, sin = cos_sin(phase * _TURNS)
        cos, sin = cos * load(lit, first), sin * load(lit, first)
        taper = 1 + x * p[GRADIENT] + y * p[GRADIENT + 1]

        re, im = cos, sin
        if p[EDGES] != 0 or p[EDGES + 1] != 0:
            one = _edge(x * p[EDGES] + y * p[EDGES + 1] + p[EDGES + 2], fading)
            two = (splat(1), splat(0), splat(0), splat(0))
            if p[EDGES + 3] != 0 or p[EDGES + 4] != 0:
                two = _edge(x * p[EDGES + 3] + y * p[EDGES + 4] + p[EDGES + 5], fading)
            a, b = (cos * p[0] - sin * p[1]) * taper, (cos * p[1] + sin * p[0]) * taper
            for start in range(EDGES, TWIN, 3):
                u, v = one[2] * two[0] - one[3] * two[1], one[2] * two[1] + one[3] * two[0]
                u, v = u * a - v * b, u * b + v * a
                store_pair(rows, start * line + at, u * x, v * x)
                store_pair(rows, (start + 1) * line + at, u * y, v * y)
                store_pair(rows, (start + 2) * line + at, u, v)
                one, two = two, one
            u, v = one[0] * two[0] - one[1] * two[1], one[0] * two[1] + one[1] * two[0]
            re, im = cos * u - sin * v, cos * v + sin * u
        store_pair(rows, SCALE * line + at, re * taper, im * taper)
        store_pair(rows, (SCALE + 1) * line + at, 0 - im * taper, re * taper)
        re, im = re * p[0] - im * p[1], re * p[1] + im * p[0]
        store_pair(rows, GRADIENT * line + at, re * x, im * x)
        store_pair(rows, (GRADIENT + 1) * line + at, re * y, im * y)
        re, im = re * taper, im * taper

        if p[TWIN_TILT] != 0 or p[TWIN_TILT + 1] != 0:
            a, b = cos_sin((x * p[TWIN_TILT] + y * p[TWIN_TILT + 1]) * _TURNS)
            a, b = cos * a - sin * b, cos * b + sin * a
            store_pair(rows, TWIN * line + at, a, b)
            store_pair(rows, (TWIN + 1) * line + at, 0 - b, a)
            a, b = a * p[TWIN] - b * p[TWIN + 1], a * p[TWIN + 1] + b * p[TWIN]
            store_pair(rows, TWIN_TILT * line + at, 0 - b * x, a * x)
            store_pair(rows, (TWIN_TILT + 1) * line + at, 0 - b * y, a * y)
            re, im = re + a, im + b
        for basis in range(5):
            shape = load(bases, basis * count + first)
            store_pair(rows, (TILT + basis) * line + at, 0 - im * shape, re * shape)
        store_pair(rows, _MODEL * line + at, re, im)


@subroutine
def _dot(rows: Array, one: int, other: int) -> float:
    length, sums = rows.shape[1], splat(0)
    for first in range(0, length, WIDTH):
        sums += load(rows, one * length + first) * load(rows, other * length + first)
    return total(sums)


@subroutine
def _solve(system: Array, size: int) -> None:
    """Gaussian elimination on a symmetric system's upper half. Column `size` gets the answer."""
    for pivot in range(size):
        for row in range(pivot + 1, size):
            share = system[pivot, row] / system[pivot, pivot]
            for column in range(row, size + 1):
                system[row, column] -= share * system[pivot, column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            system[row, size] -= system[row, column] * system[column, size]
        system[row, size] /= system[row, row]


@kernel
def fit_patterns(
    bases: Array,
    data: Array,
    owners: Array,  # (R,) int64: each fit's wave
    lit: Array,
    free: Array,  # (A,) int64: the parameters to fit, the tilts last
    priors: Array,  # (R, 20) float32: the cost of each parameter's square
    iterations: int,
    parameters: Array,  # (R, 20) float32, in and out
    results: Array,  # (R, 2), out: the cost, and the tilts' variance for a unit of noise
    models: Array,  # (R, M) complex64, out: at the starting parameters; or (0, M)
    rows: Array,  # (21, 2M) float32, scratch
    system: Array,  # (20, 21), scratch
    best: Array,  # (20,) float32, scratch
) -> None:
    """Least squares by Gauss-Newton, halving any step that fails."""
    count, size = lit.shape[1], len(free)
    for fit in range(len(owners)):
        p, least = parameters[fit], np.inf
        for iteration in range(iterations + 1):
            _linearise(bases[owners[fit]], lit[fit], p, rows)
            for first in range(0, count, WIDTH):
                re, im = load_complex(data, owners[fit] * count + first)
                at = _MODEL * 2 * count + 2 * first
                if iteration == 0 and len(models):
                    store_complex(
                        models, fit * count + first, load(rows, at), load(rows, at + WIDTH)
                    )
                store_pair(rows, at, re - load(rows, at), im - load(rows, at + WIDTH))
            cost = _dot(rows, np.int64(_MODEL), np.int64(_MODEL))
            for each in free:
                cost += priors[fit, each] * p[each] ** 2
            if not cost < least:
                for each in free:
                    p[each] = (p[each] + best[each]) / 2
                continue
            settled, least = cost > 0.9995 * least, cost
            for each in free:
                best[each] = p[each]
            if settled or iteration == iterations:
                break
            for row in range(size):
                for column in range(row, size):
                    system[row, column] = _dot(rows, free[row], free[column])
                prior = priors[fit, free[row]]
                system[row, row] += prior + 1e-5 * count
                system[row, size] = _dot(rows, free[row], np.int64(_MODEL)) - prior * p[free[row]]
            _solve(system, size)
            results[fit, 1] = 0.25 / system[size - 1, size - 1] + 0.25 / system[size - 2, size - 2]
            longest = 0.7
            for row in range(size):
                longest = max(longest, abs(system[row, size]))
            for row in range(size):
                p[free[row]] += system[row, size] * 0.7 / longest
        for each in free:
            p[each] = best[each]
        results[fit, 0] = least


@kernel
def find_shadows(
    bases: Array,
    data: Array,
    lit: Array,  # (N, M)
    least_lit: float,  # Σ lit² that must be left
    lines: Array,  # (N, 3), out: the angle of n, b, and |Σ lit · data|² / Σ lit² where n·t + b > 0
) -> None:
    """The straight shadow that best explains each wave: a coarse search, then three finer ones."""
    ramp, count = load(_RAMP, 0), lit.shape[1]
    for wave in range(len(data)):
        best_angle, best_offset, most = 0.0, 9.0, 0.0
        angle_step, offset_step = np.pi / 12, 0.27
        for level in range(4):
            around, middle = best_angle, best_offset * (level > 0)
            offsets = ramp * offset_step + middle
            for turn in range(-2 if level else 0, 3 if level else 12):
                angle = around + turn * angle_step
                cos, sin = np.float32(np.cos(angle)), np.float32(np.sin(angle))
                re = im = size = all_re = all_im = all_size = splat(0)
                for antenna in range(count):
                    weight, value = lit[wave, antenna], data[wave, antenna]
                    depth = bases[wave, 0, antenna] * cos + bases[wave, 1, antenna] * sin
                    inside = where_less(-depth, offsets, weight, 0)
                    re, im = re + inside * value.real, im + inside * value.imag
                    size += inside * weight
                    if level == 0:
                        all_re += weight * value.real
                        all_im += weight * value.imag
                        all_size += weight * weight
                for side in range(1 if level else 2):
                    scores = where_less(size, least_lit, 0, (re * re + im * im) / size)
                    for each in range(WIDTH):
                        # Only a line that hides something is a shadow.
                        hides = level > 0 or lane(size, each) < 0.995 * lane(all_size, 0)
                        if hides and lane(scores, each) > most:
                            most, best_angle = lane(scores, each), angle + side * np.pi
                            best_offset = lane(offsets, each) * (1 - 2 * side)
                    re, im, size = all_re - re, all_im - im, all_size - size
            angle_step, offset_step = angle_step / 3, offset_step / (5 if level == 0 else 3)
        lines[wave, 0], lines[wave, 1], lines[wave, 2] = best_angle, best_offset, most
