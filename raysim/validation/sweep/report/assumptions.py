"""What an estimator was given, and what its bound assumes, in words."""

from raysim.validation.sweep.records.journal import Row
from raysim.validation.task import KNOWN, Task

_GIVEN = {
    "capture": "the stepped-frequency capture",
    "estimates": "OFDM channel estimates",
    "paths": "a list of paths",
    "cube": "the radar's cube",
}
_KNOWN = {
    "clock": "the clock offset",
    "map": "the mirrors' planes",
    "layout": "the antennas' layout",
}
_RADAR = (
    "Its bound is that of the strongest echo by which each object is found, taken as a lone point "
    "of known elevation, heard by ideal radios."
)
_SAMPLES = (
    "It counts the direct path and flat mirrors, knows which routes there are, and pays for "
    "sources that share a resolution cell. It leaves out curved panels, edges, clutter and the "
    "radios' faults."
)
_PATHS = (
    "It counts the paths that stand above the threshold and turn on planes, or once on anything. "
    "It knows which those are, and takes merged paths for one, without their bias."
)
_TRACK = (
    "Over the frames it takes each vehicle to keep its velocity and its clock offset, with no "
    "process noise, and a mirror that stays to be one mirror. All else is found anew in each."
)


def assumptions(task: Task, rows: list[Row]) -> str:
    """For the estimator whose results these are."""
    known, tracks = rows[0]["known"].split(), rows[0].get("uses_all_frames")
    frames = "" if task.frames == 1 else ", all frames at once" if tracks else ", a frame at a time"
    told = f", and {_listed([_KNOWN[each] for each in known])}" if known else ", and nothing else"
    given = f"Given {_GIVEN[task.given]}{frames}{told}."
    if task.given == "cube":
        return f"{given} {_RADAR}"
    unknown = ["the heading"] * (task.given == "paths" or "layout" in known)
    unknown += [_KNOWN[each] for each in KNOWN if each not in known]
    if task.given == "paths" and "layout" not in known:
        unknown[-1] = "where each panel is on the vehicle"
    unknown += ["each route's phase"] * (task.given != "paths")
    words = [given, f"Its bound takes as unknown the position, {_listed(unknown)}."]
    words.append(_PATHS if task.given == "paths" else _SAMPLES)
    if (share := sum(row.get("bound_left_out_share") or 0 for row in rows) / len(rows)) >= 0.005:
        words.append(f"Routes left out bring {share:.0%} of the power, and may let it be beaten.")
    if tracks:
        words.append(_TRACK if task.answer == "pose" else "It is of one frame, and can be beaten.")
    return " ".join(words)


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
