"""Far fields as named columns: CST's ASCII export, HFSS's reports, and plain tables."""

import re
import warnings

import numpy as np

from raysim.arrays import Complexes, Floats
from raysim.errors import InputError, InputWarning
from raysim.scene.antennas.far_fields import FarField, nearest_frequency
from raysim.scene.checking import limits
from raysim.scene.reading.columns import Columns, Heading, read_columns
from raysim.scene.reading.headers import split_header

FREQUENCY_UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_VOLTS = {"kv": 1e3, "v": 1.0, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "nv": 1e-9}
_UNIT = r"db[a-zµ/]*|deg\.?|degrees?|°|rad|radians?|[kmgt]?hz|[kmuµn]?v(?:/m)?|lin|linear"
_STATED_UNIT = re.compile(rf"\[([^\]]*)\]|\(\s*({_UNIT})\s*\)|[ _]({_UNIT})$", re.IGNORECASE)
_PARTS = {
    "re": "real|re",
    "im": "imaginary|imag|im",
    "phase": "phase|pha|c?ang(?:le|deg|rad)?|arg",
    "size": "magnitude|mag|abs|amplitude|amp|db",
}
_GAIN = r"(?:realized|realised)?gain|grlz|directivity|dir|g"
_SUBJECT = re.compile(rf"(?:(?P<gain>{_GAIN})|(?P<field>re|e|f|efield))?(?P<of>theta|phi|total|)")
_OTHER_BASES = re.compile(r"horiz|verti|left|right|[lr]hcp|copol|cross|l3[xy]|co\b", re.IGNORECASE)
_ANGLES = {"theta": "theta", "phi": "phi", "az": "phi", "azimuth": "phi"} | {
    **dict.fromkeys(("el", "elevation"), "elevation"),
    **dict.fromkeys(("f", "freq", "frequency"), "frequency"),
}


def read_pattern_table(text: str, frequency_hz: float | None) -> FarField | None:
    """None if no line names two angles."""
    columns = read_columns(text, _heading, _is_header, limits.MAX_PATTERN_ROWS, _is_unit, _names)
    if columns is None:
        return None
    polar = "theta" if "theta" in columns.values else "elevation"
    angles_deg = columns.angles_deg(polar, "phi")
    theta_deg = angles_deg[polar] if polar == "theta" else 90 - angles_deg[polar]
    rows, found_hz = np.ones(len(theta_deg), dtype=bool), None
    if "frequency" in columns.values:
        stated_hz = columns.scaled("frequency", FREQUENCY_UNITS_HZ, "hz")
        found_hz = nearest_frequency(stated_hz, frequency_hz)
        rows = stated_hz == found_hz
    with np.errstate(over="ignore"):
        fields, efficiency = _fields(columns, rows)
    return FarField(theta_deg[rows], angles_deg["phi"][rows], fields, efficiency, found_hz)


def _names(line: str) -> list[str]:
    """CST pads its names inside their brackets, as in `Abs(Phi  )[dBi   ]`."""
    tight = re.sub(r"\s+(?=[)\]\[])", "", line)
    return tight.split() if "[" in tight and not re.search('[,;|"]', tight) else split_header(line)


def _is_unit(word: str) -> bool:
    return bool(re.fullmatch(_UNIT, word))


def _is_header(_names: list[str], found: set[str]) -> bool:
    return "phi" in found and not found.isdisjoint(("theta", "elevation"))


def _heading(name: str) -> Heading | None:
    """The quantity is an angle, or a component, its part and its kind: "theta size gain"."""
    name = name.partition(" - ")[0].strip()[:100].replace("θ", "theta").replace("φ", "phi")
    stated = _STATED_UNIT.search(name)
    unit = "".join(stated.groups("")).strip().lower() if stated else ""
    name = re.sub(r"^rE(?=Theta|Phi|Total)", "mag(rE", _STATED_UNIT.sub("", name))
    letters = re.sub(r"[^a-z]", "", name.lower().replace("db20", "db").replace("db10", "db"))
    if letters in _ANGLES:
        return Heading(_ANGLES[letters], unit)
    for part, words in (*_PARTS.items(), ("size", "")):
        for pattern in (rf"({words})(.*)", rf"(?=.*?({words})$)(.*?)(?:{words})"):
            split = re.fullmatch(pattern, letters)
            subject = split and _SUBJECT.fullmatch(split[2])
            if split and subject and split[2]:
                of = subject["of"] or "total"
                unit = unit or {"db": "db", "angdeg": "deg", "angrad": "rad"}.get(split[1], "")
                kind = "gain" if subject["gain"] else subject["field"] or ""
                return Heading(f"{of} {part} {kind}", unit)
    return None


def _fields(columns: Columns, rows: np.ndarray) -> tuple[Complexes, float | None]:
    """(P, 2) or (P, 1) amplitudes, and the efficiency to give them if they are in volts."""
    total = _amplitudes(columns, "total")
    theta, phi = (_amplitudes(columns, each) for each in ("theta", "phi"))
    if theta is None or phi is None:
        if other := next(filter(_OTHER_BASES.search, columns.names), None):
            raise InputError(f'"{other}" is no component along θ or φ. Export those two.')
        if theta is not None or phi is not None:
            raise InputError("it has only one of the components along θ and φ. Export both.")
        if total is None:
            raise InputError(
                "no column holds a field or a gain. Head them e_theta_re, e_theta_im, e_phi_re "
                "and e_phi_im; or gain_dbi."
            )
        return total[0][rows, None], 1.0 if total[1] else None
    fields = np.column_stack([theta[0], phi[0]])[rows]
    if not np.iscomplexobj(fields) and (np.abs(fields).max(axis=0) > 0.1 * fields.max()).all():
        doubt = "the pattern has no phases, so its components along θ and φ are taken in phase."
        warnings.warn(doubt, InputWarning, stacklevel=2)
    if theta[1] and total is not None and not total[1] and fields.any():
        return fields * np.abs(total[0][rows]).max() / np.linalg.norm(fields, axis=1).max(), None
    return fields, 1.0 if theta[1] else None


def _amplitudes(columns: Columns, component: str) -> tuple[np.ndarray, bool] | None:
    """A component, and whether it is in volts rather than √gain."""
    keys = {key.split()[1]: key for key in columns.values if key.startswith(f"{component} ")}
    if "re" in keys and "im" in keys:
        (real, in_volts), (imaginary, _) = (_linear(columns, keys[each]) for each in ("re", "im"))
        return real + 1j * imaginary, in_volts
    if "size" not in keys:
        if keys:
            raise InputError(f"{component} needs real and imaginary parts, or a size and a phase.")
        return None
    sizes, in_volts = _linear(columns, keys["size"])
    if "phase" not in keys:
        return sizes, in_volts
    phases_deg = columns.angles_deg(keys["phase"])[keys["phase"]]
    return sizes * np.exp(1j * np.radians(phases_deg)), in_volts


def _linear(columns: Columns, key: str) -> tuple[Floats, bool]:
    values, unit = columns.values[key], columns.units[key].removesuffix("/m")
    kind = key.split(" ")[2]
    if not kind:  # CST says what a component is only in the column of the total
        kind = next((k.split(" ")[2] for k in columns.values if k.startswith("total size")), "")
    in_volts = "v" in unit or kind == "re"
    if unit.startswith("db"):
        if unit not in ("db", "dbi", "dbic", "dbd") and not in_volts:
            raise InputError(f'the unit "{unit}" is no gain and no field. Export dBi or V/m.')
        return 10 ** ((values + 2.15 * (unit == "dbd")) / 20), in_volts
    if unit not in ("", "lin", "linear", *_VOLTS):
        raise InputError(f'the unit "{unit}" is no gain and no field. Export dBi or V/m.')
    if " size " in key and (values < 0).any():
        raise InputError(
            "a gain or a size is negative. If it is in decibels, add (dBi) to its name."
        )
    return np.sqrt(values) if kind == "gain" else values * _VOLTS.get(unit, 1.0), in_volts
