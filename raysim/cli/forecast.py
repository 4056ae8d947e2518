"""Warn of a job that will take many minutes or gigabytes, before it starts.

The figures are rough: they tell seconds from hours, and no more.
"""

from typing import TYPE_CHECKING, Literal, NamedTuple

from compop.terminal import counted, warn

if TYPE_CHECKING:
    from raysim.scene.model import Scene

Job = Literal["trace", "channel", "simulate", "run"]

LONG_S, LARGE_BYTES = 180.0, 2e9
_PATH_BYTES, _SAMPLE_BYTES = 500, 100  # at the peak
_LOCATING_S = 2e-5  # for each sample
_MOST_DOUBLINGS = 10  # of the time, one for each further bounce, until the search's budget holds it
_FEW_TRIANGLES = 200  # walls and boxes, with no body's echoes


class _Rates(NamedTuple):
    """With two bounces, on two cores: from `benchmarks.scaling` and `benchmarks.tracer`."""

    frame_s: float
    pair_s: float
    paths_per_pair: float


_FLAT, _BODIES, _ROUGH = _Rates(0.02, 1e-5, 5), _Rates(0.5, 2e-4, 40), _Rates(1.0, 5e-4, 150)


def warn_if_large(scene: "Scene", job: Job, frames: int = 1) -> None:
    """Say what it may take, and what would shrink it."""
    from raysim.tracing.trace import PATHS_PER_BLOCK

    senders = len(scene.tx_positions_m)
    receivers = sum(len(each.antennas.positions_m) for each in scene.receivers)
    rates, pairs, bounces = _rates(scene), senders * receivers, scene.propagation.max_bounces
    growth = max(bounces, 1) / 2
    time_s = (
        frames * 2.0 ** min(bounces - 2, _MOST_DOUBLINGS) * (rates.frame_s + rates.pair_s * pairs)
    )
    paths, samples = growth * rates.paths_per_pair * pairs, 0
    if job in ("simulate", "run"):
        slots = senders if scene.radio.access == "orthogonal" else 1
        paths, samples = min(paths, PATHS_PER_BLOCK), receivers * slots * scene.radio.tones
        time_s += frames * samples * _LOCATING_S * (job == "run")
    size_bytes = paths * _PATH_BYTES + samples * _SAMPLE_BYTES
    costs = [_duration(time_s)] * (time_s > LONG_S)
    costs += [f"{_rounded(size_bytes / 1e9)} GB of memory"] * (size_bytes > LARGE_BYTES)
    if not costs:
        return
    remedies = ["a lower --frames"] * (frames > 1 and time_s > LONG_S)
    larger = "receiver" if receivers >= senders else "transmitter"
    remedies += [f"a lower {larger}.antennas.count"] * (pairs > 1)
    remedies += ["fewer radio.tones"] * (samples * _SAMPLE_BYTES > LARGE_BYTES / 2)
    remedies += ["propagation.scattering = false"] * scene.propagation.scattering
    remedies += ['propagation.model = "mirror"'] * (rates is _BODIES)
    remedies += [f"propagation.max_bounces = {bounces - 1}"] * (bounces > 2)
    work = f"{senders:,} × {receivers:,} antennas" + f" in {counted(frames, 'frame')}" * (
        frames > 1
    )
    warn(f"{work} may take about {' and '.join(costs)}. To shrink it: {', or '.join(remedies)}.")


def _rates(scene: "Scene") -> _Rates:
    propagation = scene.propagation
    detailed = sum(len(each.mesh.faces) for each in scene.objects) > _FEW_TRIANGLES
    has_echoes = detailed and propagation.model != "mirror"
    if propagation.scattering:  # a frame's own cost is mostly that of its bodies
        return _ROUGH if has_echoes else _ROUGH._replace(frame_s=_FLAT.frame_s)
    return _BODIES if has_echoes else _FLAT


def _duration(time_s: float) -> str:
    minutes = time_s / 60
    return f"{_rounded(minutes)} minutes" if minutes < 95 else f"{_rounded(minutes / 60)} hours"


def _rounded(value: float) -> str:
    """To one figure."""
    return f"{float(f'{value:.1g}'):,.0f}"
