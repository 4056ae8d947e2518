"""Statistics of many trials. A trial with no answer counts in each, as an infinite error."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from raysim.arrays import Floats
from raysim.validation.sweep.planning.variations import LAYOUT_KEY, as_label
from raysim.validation.sweep.records.journal import Row

CONFIDENCE = 0.95
RESAMPLES = 1000

# Columns that only some answers have. The summary has the RMS of each, as rms_NAME.
FURTHER_ERRORS = (
    *("frame_bound_m", "filter_bound_m", "heading_error_deg", "heading_bound_deg"),
    *("velocity_error_m_s", "velocity_bound_m_s", "range_error_m", "range_bound_m"),
    *("rate_error_m_s", "rate_bound_m_s", "azimuth_error_deg", "azimuth_bound_deg"),
)
NEES_DIMENSIONS = 3

_NORMAL_QUANTILE = 1.959964  # two-sided, at CONFIDENCE
_BLOCK = 100_000  # resampled values held at once

Statistic = Callable[[Floats], Floats]  # along the last axis


def setting_keys(keys: Iterable[str]) -> list[str]:
    """The varied keys that tell settings apart. Random layouts are pooled, as seeds are."""
    return [key for key in keys if key != LAYOUT_KEY]


def grouped(rows: Iterable[Row], keys: Sequence[str]) -> dict[tuple[str, ...], list[Row]]:
    """The rows that agree in `keys`, by the labels of their values, in order of appearance."""
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(as_label(row[key]) for key in keys), []).append(row)
    return groups


def summarise(rows: Sequence[Row], keys: Iterable[str]) -> list[Row]:
    """One row for each setting and estimator."""
    keys = [*setting_keys(keys), "estimator"]
    return [
        {key: group[0][key] for key in keys} | _statistics(group)
        for group in grouped(rows, keys).values()
    ]


def failures(rows: Iterable[Row]) -> list[list[Row]]:
    """The failed trials, by estimator and reason, commonest first."""
    failed = (row for row in rows if row["status"] == "failed")
    return sorted(grouped(failed, ["estimator", "reason"]).values(), key=len, reverse=True)


def median(values: Floats) -> Floats:
    """Along the last axis."""
    return np.median(values, axis=-1)


def root_mean_square(values: Floats) -> Floats:
    """Along the last axis."""
    return np.sqrt(np.mean(values**2, axis=-1))


def bootstrap_interval(draws: Floats, statistic: Statistic) -> tuple[float | None, float | None]:
    """The percentile bootstrap over the rows of (independent draws, trials in each)."""
    if len(draws) < 2:
        return None, None
    generator = np.random.default_rng(0)
    block = min(RESAMPLES, max(1, _BLOCK // draws.size))
    resampled = [
        statistic(
            draws[generator.integers(len(draws), size=(block, len(draws)))].reshape(block, -1)
        )
        for _ in range(math.ceil(RESAMPLES / block))
    ]
    ordered = np.sort(np.concatenate(resampled))
    tail = int(len(ordered) * (1 - CONFIDENCE) / 2)
    return float(ordered[tail]), float(ordered[-1 - tail])


def wilson_interval(share: float, draws: int) -> tuple[float, float]:
    """For a proportion; it stays honest at 0 and at 1, where a bootstrap collapses."""
    spread = _NORMAL_QUANTILE**2 / draws
    centre = share + spread / 2
    half = math.sqrt(spread * (share * (1 - share) + spread / 4))
    return max(0.0, (centre - half) / (1 + spread)), min(1.0, (centre + half) / (1 + spread))


def nees_interval(draws: int) -> tuple[float, float]:
    """Where the mean NEES of independent draws lies, if the stated covariances are honest."""
    from scipy.special import chdtri

    tails = (1 + CONFIDENCE) / 2, (1 - CONFIDENCE) / 2
    low, high = (float(chdtri(NEES_DIMENSIONS * draws, each)) / draws for each in tails)
    return low, high


def _statistics(rows: list[Row]) -> Row:
    # Trials of one layout are alike, as are a trial's frames: the draws are the layouts or trials.
    layouts = len({row.get(LAYOUT_KEY) for row in rows})
    draws = layouts if layouts > 1 else len(rows) // len({row.get("frame") for row in rows})
    draws = draws if len(rows) % draws == 0 else 1  # an unfinished sweep's layouts are uneven

    def column(name: str) -> Floats:
        return np.array([x for row in rows if (x := row.get(name)) is not None], dtype=np.float64)

    def of(name: str, statistic: Callable[[Floats], object]) -> float | None:
        return float(statistic(values)) if len(values := column(name)) else None  # type: ignore[arg-type]

    def banded(label: str, name: str, statistic: Statistic) -> Row:
        low, high = bootstrap_interval(column(name).reshape(draws, -1), statistic)
        return {f"{label}_m": of(name, statistic), f"{label}_low_m": low, f"{label}_high_m": high}

    statuses = [row["status"] for row in rows]
    unanswered = float(np.mean(column("estimated_points") == 0))
    low, high = wilson_interval(unanswered, draws)
    stated, present = min(draws, len(column("nees"))), set().union(*rows)
    honest = nees_interval(stated) if stated else (None, None)
    return {
        "trials": len(rows),
        "failed": statuses.count("failed"),
        "no_vehicle": statuses.count("none"),
        "ambiguous": statuses.count("ambiguous"),
        "unanswered_share": unanswered,
        "unanswered_share_low": low,
        "unanswered_share_high": high,
        **banded("median_hausdorff", "hausdorff_m", median),
        "p95_hausdorff_m": of("hausdorff_m", lambda x: np.quantile(x, 0.95, method="inverted_cdf")),
        **banded("median_rms_error", "rms_error_m", median),
        "median_bound_m": of("bound_m", median),
        "median_free_phase_bound_m": of("free_phase_bound_m", median),
        **banded("rmse", "rms_error_m", root_mean_square),
        "rms_bound_m": of("bound_m", root_mean_square),
        "rms_free_phase_bound_m": of("free_phase_bound_m", root_mean_square),
        "mean_ospa_m": of("ospa_m", np.mean),
        "mean_missed_points": of("missed_points", np.mean),
        "mean_false_points": of("false_points", np.mean),
        "median_time_s": of("time_s", median),
        "against": rows[0]["against"],
        "mean_gospa_m": of("gospa_m", np.mean),
        "mean_nees": of("nees", np.mean),
        "honest_nees_low": honest[0],
        "honest_nees_high": honest[1],
        **{f"rms_{name}": of(name, root_mean_square) for name in FURTHER_ERRORS if name in present},
        **({"id_switches": of("id_switches", np.sum)} if "id_switches" in present else {}),
        **(_detection_rates(rows, draws) if "ghosts" in present else {}),
        **{
            key: rows[0].get(key) for key in ("given", "known", "uses_all_frames") if key in present
        },
    }


def _detection_rates(rows: list[Row], draws: int) -> Row:
    targets = sum(row["true_points"] for row in rows)
    share = 1 - sum(row["missed_points"] for row in rows) / targets if targets else None
    low, high = (None, None) if share is None else wilson_interval(share, min(draws, targets))
    return {
        "detection_probability": share,
        "detection_probability_low": low,
        "detection_probability_high": high,
        "mean_ghosts": float(np.mean([row["ghosts"] for row in rows])),
    }
