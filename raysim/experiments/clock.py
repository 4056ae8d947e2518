"""The error of synchronisation (Proposition 2, Section V-B)."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

import compop
from compop.analysis import cramer_rao_bound, max_range_m
from compop.published import Synchronisation, synchronise
from compop.waveform import wrap_clock_offset
from raysim.arrays import Floats
from raysim.constants import SPEED_OF_LIGHT_M_S
from raysim.experiments import curves
from raysim.experiments.curves import BOUND, DEFAULT, where
from raysim.experiments.ideal import CLOCK_OFFSET_S, IdealLink, random_places_m
from raysim.experiments.outcome import Findings, Row
from raysim.scene.load import load_scene
from raysim.scene.model import Radio
from raysim.simulation.simulate import simulate

_HIGH_SNR_DB = 90.0  # at which errors are small enough for the covariance to describe them
_FITS = {"published (unweighted)": False, "weighted": True}
_UNWEIGHTED, _WEIGHTED = _FITS
_LAW, _TWO_TONES = "variance as 1/(N − 1)", "bound for the phase difference"
_LOOKS = curves.LOOKS | {
    _UNWEIGHTED: curves.LOOKS[curves.PUBLISHED],
    _WEIGHTED: {"color": curves.BLUE, "marker": "v"},
    _LAW: curves.GUIDE,
    _TWO_TONES: curves.LOOKS[BOUND],
}
# The far corners of the paper's target, in view at 8 m. Only the signature tones matter.
_LINK = IdealLink(np.array([[-1.5, 7.5, -0.3], [1.5, 8.5, 0.3]]), radio=Radio(tones=2))


def run(quick: bool, seed: int) -> Findings:
    """Synchronise over a direct path."""
    rng = np.random.default_rng(seed)
    repeats, traced_repeats = (30, 1) if quick else (200, 5)
    counts = [16, 64, 256, 1024] if quick else [16, 64, 256, 1024, 4096]
    traced_counts = [100, 200] if quick else [50, 100, 200, 400]
    rows = _by_antennas(counts, repeats, rng) + _by_snr(repeats // 2, rng)
    for count, trial in product(traced_counts, range(traced_repeats)):
        rows += _traced(count, 40 if quick else 200, seed + trial)

    def draw(figure: Figure) -> None:
        law, noise, traced = figure.subplots(1, 3)
        curves.plot_medians(law, where(rows, panel="a"), "receivers", "clock_error_s", _LOOKS, 1e12)
        title = f"(a) At {_HIGH_SNR_DB:g} dB"
        curves.label(law, title, "Receive antennas, N", "RMS clock error (ps)", "xy")
        curves.tick_at(law, counts)
        curves.plot_medians(noise, where(rows, panel="b"), "snr_db", "position_error_m", _LOOKS)
        error = "Median position error (m)"
        curves.label(noise, "(b) A signature antenna, from 200", "SNR (dB)", error, "y")
        curves.plot_medians(
            traced, where(rows, panel="c"), "receivers", "clock_error_s", _LOOKS, 1e12
        )
        curves.label(
            traced, "(c) At the paper's 10 dB", "Receive antennas", "Clock error (ps)", "xy"
        )
        curves.tick_at(traced, traced_counts)
        for axes in (law, noise, traced):
            curves.legend_below(axes)

    caption = (
        "A direct path at 8 m, to random antennas over 1 m². (a) and (b) are fed by the paper's "
        f"ideal signal model, with {repeats} and {repeats // 2} trials a point. Every difference "
        "shares the first antenna's noise, so only the weighted fit follows Proposition 2, whose "
        "law is drawn from the first unweighted point. A fit that runs away is held at c/Δ = "
        f"25.6 m. (c) is fed by the ray tracer (median and span; trials: {traced_repeats}; a "
        "triangle at the top marks trials that found nothing). The clock repeats after 85 ns, so "
        "an error of 20 ns is that of a guess. The default method and its bound use the carrier "
        "phase and the whole comb."
    )
    return Findings("Synchronisation", caption, rows, draw, height_in=6.2)


def _fits(
    places_m: Floats, snr_db: float, repeats: int, rng: np.random.Generator
) -> dict[str, list[Synchronisation]]:
    paths = [_LINK.separated(0, places_m, rng, signature_snr_db=snr_db) for _ in range(repeats)]
    return {name: [synchronise(p, weighted=w) for p in paths] for name, w in _FITS.items()}


def _by_antennas(counts: list[int], repeats: int, rng: np.random.Generator) -> list[Row]:
    places_m, rows = random_places_m(counts[-1], rng), list[Row]()
    for count in counts:
        errors_s = {
            name: np.sqrt(np.mean([(each.clock_offset_s - CLOCK_OFFSET_S) ** 2 for each in fits]))
            for name, fits in _fits(places_m[:count], _HIGH_SNR_DB, repeats, rng).items()
        }
        first_s = rows[0]["clock_error_s"] if rows else errors_s[_UNWEIGHTED]
        errors_s[_LAW] = first_s * np.sqrt((counts[0] - 1) / (count - 1))
        rx_m = _LINK.separated(0, places_m[:count], rng).rx_positions_m
        errors_s[_TWO_TONES] = _phase_difference_bound_s(rx_m)
        case = {"panel": "a", "receivers": count, "snr_db": _HIGH_SNR_DB}
        rows += [case | {"series": name, "clock_error_s": e} for name, e in errors_s.items()]
    return rows


def _phase_difference_bound_s(rx_m: Floats) -> float:
    """Each antenna measures D − cσ, from a phase difference whose variance is 1/SNR."""
    toward_m = _LINK.antennas_m[0] - rx_m
    directions = toward_m / np.linalg.norm(toward_m, axis=1, keepdims=True)
    by_antenna = np.linalg.pinv(np.column_stack([directions, np.ones(len(rx_m))]))[3]
    noise_m = max_range_m(_LINK.radio.step_hz) / (2 * np.pi) / 10 ** (_HIGH_SNR_DB / 20)
    return float(noise_m * np.linalg.norm(by_antenna) / SPEED_OF_LIGHT_M_S)


def _by_snr(repeats: int, rng: np.random.Generator) -> list[Row]:
    rows = []
    for snr_db in (10.0, 20.0, 40.0, 60.0, 80.0, 100.0, 120.0):
        trials = [_fits(random_places_m(200, rng), snr_db, 1, rng) for _ in range(repeats)]
        for name in _FITS:
            errors_m = [each[name][0].position_m - _LINK.antennas_m[0] for each in trials]
            error_m = np.median(np.linalg.norm(errors_m, axis=1))
            case = {"panel": "b", "receivers": 200, "snr_db": snr_db, "series": name}
            rows.append(case | {"position_error_m": error_m})
    return rows


def _traced(receivers: int, antennas: int, seed: int) -> list[Row]:
    sizes = {"receiver.antennas.count": receivers, "transmitter.target.antennas.count": antennas}
    capture, truth = simulate(load_scene("paper-los", sizes), seed)
    (target,) = truth.vehicles
    found_s = {name: synchronise(capture, weighted=w).clock_offset_s for name, w in _FITS.items()}
    vehicles = sorted(compop.locate(capture).vehicles, key=lambda each: -len(each.points_m))
    if vehicles and vehicles[0].clock_offset_s is not None:
        found_s[DEFAULT] = vehicles[0].clock_offset_s
    errors_s = dict.fromkeys([*_FITS, DEFAULT], np.inf) | {
        name: abs(wrap_clock_offset(clock_s - target.clock_offset_s, capture.step_hz))
        for name, clock_s in found_s.items()
    }
    errors_s[BOUND] = cramer_rao_bound(
        target.points_m, truth.rx_positions_m, capture.frequencies_hz, target.routes[0].snr_db
    ).clock_std_s
    case = {"panel": "c", "receivers": receivers, "snr_db": 10.0}
    return [case | {"series": name, "clock_error_s": e} for name, e in errors_s.items()]
