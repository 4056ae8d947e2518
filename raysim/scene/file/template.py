"""A shipped scene with comments on its keys, for a user to start from."""

import re
from collections.abc import Iterator

_ALIGNED_TO = 28  # the column of a comment, where the value leaves room
_PREFACE = """\
# A raysim scene. Units stand in each key's name; z is up, and a vehicle faces +x.
# Check it with `raysim inspect FILE`, and look at it with `raysim show FILE`.
#
"""
_MEANINGS = {
    "waveform": '"sfcw" (stepped tones), "ofdm" or "fmcw"',
    "start_hz": "the lowest frequency",
    "step_hz": "from tone to tone",
    "tones": "times step_hz, the bandwidth",
    "snr_db": "of one sample; with none there is no noise",
    "tx_power_dbm": "with noise_figure_db, in place of snr_db",
    "slope_hz_s": "how fast a chirp rises",
    "chirps": "from each transmit antenna",
    "numerology": "subcarriers are 15 kHz times 2 to this power apart",
    "max_bounces": "the most reflections, diffractions and scatterings in a path",
    "model": '"physical", or "mirror": every flat facet is an ideal mirror',
    "diffraction": "waves bend round edges and bodies, so shadows are not silent",
    "scattering": "rough surfaces scatter in all directions",
    "transmission": "waves pass through thick walls and closed solids",
    "atmosphere": "absorption by oxygen and water vapour",
    "motion_within_capture": "each tone sees the scene at its own time",
    "shape": "plane, wall, box, sphere, cylinder, sedan, suv, van, bus, truck, pedestrian, cyclist",
    "size_m": "plane: length, width; wall: length, height; box: all three",
    "curved": "with doors and glass bowed as a real vehicle's",
    "position_m": "x, y, z: in the world, or in the frame of the object that it is on",
    "yaw_deg": "from +x toward +y",
    "pitch_deg": "positive tilts it down",
    "velocity_m_s": "gives Doppler shifts, and moves it between frames",
    "trajectory": "or a CSV file with these columns",
    "material": "concrete, brick, glass, metal, wood, asphalt, ..., or vehicle: by part",
    "on": "the object that carries, moves and shades the antennas",
    "antennas": "or a list of points, or a CSV file",
    "pattern": 'isotropic, dipole, patch, tr38901, or { file = "horn.txt" }',
    "polarisation": "vertical, horizontal, dual, dual_slant, ...",
    "clock_offset_s": "ahead of the receiver's clock; an estimator must find it",
    "random_phases": "the antennas do not send in phase",
    "kind": '"street": boxes and walls; "traffic": curved vehicles in motion',
    "seed": "each seed draws another street",
}
# Offered at the end of a table that lacks them.
_OFFERS = {
    "[propagation]": ("diffraction = true", "scattering = true", "transmission = true"),
    "[[transmitter]]": ('pattern = "tr38901"', 'polarisation = "dual_slant"'),
    "[receiver]": ('pattern = "tr38901"', 'polarisation = "dual_slant"'),
}
_OWN_MESH = """
# A vehicle of your own: OBJ, STL, PLY, glTF, GLB, DAE or 3MF. `raysim inspect car.obj` suggests its
# units and axes. In another object, the keys from mesh to material can take the place of shape.
#
# [[object]]
# name = "my_car"
# mesh = "car.obj"
# units = "cm"
# forward = "-y"            # the file's axis along which it faces
# on_ground = true
# material = "vehicle"      # paint, glass, metal and rubber, by the names of its parts
# position_m = [-10, 5, 0]
"""


def commented(text: str) -> str:
    """The scene file with the same values, and each key explained where it first stands."""
    explained: set[str] = set()
    tables = re.split(r"(?m)^(?=\[)", text)
    lines = (f"{line}\n" for table in tables for line in _commented_lines(table, explained))
    return _PREFACE + "".join(lines) + _OWN_MESH


def _commented_lines(table: str, explained: set[str]) -> Iterator[str]:
    lines = table.splitlines()
    keys = {_key(line) for line in lines}
    header = lines[0].partition("#")[0].strip()
    end = max(row for row, line in enumerate(lines) if not line.startswith("#") and line) + 1
    lines[end:end] = [f"# {each}" for each in _OFFERS.get(header, ()) if _key(each) not in keys]
    for line in lines:
        key = _key(line.removeprefix("# "))
        if key in _MEANINGS.keys() - explained and "#" not in line[1:]:
            explained.add(key)
            line = f"{line.ljust(_ALIGNED_TO - 1)} # {_MEANINGS[key]}"
        yield line


def _key(line: str) -> str:
    return line.partition(" = ")[0]
