"""Far fields in files of fixed layout: CST's .ffs, HFSS's .ffd, and MSI/Planet."""

import re

import numpy as np

from raysim.arrays import Floats
from raysim.errors import InputError
from raysim.scene.antennas.far_fields import FarField, nearest_frequency
from raysim.scene.antennas.pattern_tables import FREQUENCY_UNITS_HZ
from raysim.scene.antennas.patterns import sphere_grid
from raysim.scene.checking.limits import MAX_MAGNITUDE

_DIPOLE_DBI = 2.15
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
MSI_CUT = re.compile(
    r"^[ \t]*(HORIZONTAL|VERTICAL)[ \t]+(\d{1,9})[ \t]*$", re.IGNORECASE | re.MULTILINE
)
_COMMENT = re.compile(r"(?m)(?://|#|^[ \t]*%).*")


def _numbers(text: str) -> Floats:
    """Parted by spaces, semicolons or commas; unless every comma is the only one in its number."""
    words = text.replace(";", " ").split()
    if "," in text:
        are_decimal = "." not in text and all(re.fullmatch(_NUMBER, each) for each in words)
        words = " ".join(words).replace(",", "." if are_decimal else " ").split()
    try:
        numbers = np.array(words, dtype=np.float64)
    except ValueError:
        word = next((x for x in words if not re.fullmatch(_NUMBER.replace(",", ""), x)), "")
        raise InputError(f'"{word[:40]}" stands where a number should. Export it again.') from None
    if not (np.abs(numbers) <= MAX_MAGNITUDE).all():
        raise InputError("it holds NaN or infinity, or a number nearly as large. Export it again.")
    return numbers


def _require_count(found: int, wanted: float, what: str) -> None:
    if found != wanted:
        raise InputError(
            f"{what} has {found:,} numbers, and should have {wanted:,.0f}. It may be cut short."
        )


def read_ffs(text: str, frequency_hz: float | None) -> FarField:
    """A CST farfield source. It states its own axes, and the power that was lost.

    Its comments differ from one writer to the next, so only the numbers' places count.
    """
    version, *rest = re.split("(?i)farfield", _COMMENT.sub("", text), maxsplit=1)
    numbers = _numbers("".join(rest))
    count = int(np.clip(numbers[0], 0, len(numbers))) if len(numbers) else 0
    if not re.fullmatch(r"\s*3(?:[.,]0*)?\s*", version) or not 0 < count < (len(numbers) - 10) / 4:
        raise InputError(
            "this is no whole CST farfield source of version 3, with the data type Farfield. "
            "Export it again."
        )
    if not np.allclose(numbers[4:10], [0, 0, 1, 1, 0, 0], atol=1e-6):
        raise InputError("its zAxis and xAxis are turned. Export it in the global axes.")
    powers, blocks = numbers[10 : 10 + 4 * count].reshape(-1, 4), numbers[10 + 4 * count :]
    found_hz = nearest_frequency(powers[:, 3], frequency_hz)
    index = int(np.argmax(powers[:, 3] == found_hz))
    _require_count(len(blocks), count * (2 + 6 * max(blocks[:2].prod(), 1)), "its far field")
    rows = blocks.reshape(count, -1)[index, 2:].reshape(-1, 6)
    radiated, _, stimulated, _ = powers[index]
    efficiency = radiated / stimulated if min(radiated, stimulated) > 0 else 1.0
    return FarField(
        rows[:, 1], rows[:, 0], rows[:, 2::2] + 1j * rows[:, 3::2], efficiency, found_hz
    )


def read_ffd(text: str, frequency_hz: float | None) -> FarField:
    """An HFSS far field: the ranges of θ and φ, and then rE with φ running fastest."""
    text, declared = _COMMENT.sub("", text), r"(?i)frequencies[\s,;]+(\d{1,9})"
    head, *rest = re.split(r"(?i)frequency[ \t,;]+(\S+)", re.sub(declared, "", text, count=1))
    numbers, found_hz = _numbers(head), None
    ranges, numbers = numbers[:6], numbers[6:]
    if len(ranges) < 6 or (ranges[2::3] % 1).any() or ranges[2::3].min() < 1:
        raise InputError("an HFSS far field starts with the ranges of θ and φ. Export it again.")
    if (count := re.search(declared, text)) and int(count[1]) != len(rest) // 2:
        raise InputError(
            f"it has {len(rest) // 2} of its {count[1]} frequencies. It may be cut short."
        )
    if rest:
        stated_hz = _numbers(" ".join(rest[::2]))
        _require_count(len(stated_hz), len(rest) // 2, "its list of frequencies")
        found_hz = nearest_frequency(stated_hz, frequency_hz)
        numbers = _numbers(rest[1 + 2 * int(np.argmax(stated_hz == found_hz))])
    _require_count(len(numbers), 4 * ranges[2::3].prod(), "its far field")
    theta_deg, phi_deg = np.meshgrid(
        *(np.linspace(a, b, int(n)) for a, b, n in ranges.reshape(2, 3)), indexing="ij"
    )
    fields = numbers.view(np.complex128).reshape(-1, 2)
    return FarField(theta_deg.ravel(), phi_deg.ravel(), fields, 1.0, found_hz)


def read_msi(text: str) -> FarField:
    """Two cuts of attenuation: clockwise from the boresight, and downward from it.

    Elsewhere the cuts add in decibels, down to the deepest that either reaches. The vertical
    cut's front half serves within 60° of the boresight, and its rear half beyond 120°.
    """
    head, *pieces = MSI_CUT.split(text)
    cuts = {}
    for name, count, body in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        if name.upper() in cuts:
            raise InputError(f"it has two {name} cuts. Keep one antenna in each file.")
        head += "".join(re.findall(r"(?m)^[ \t]*[A-Za-z].*\n?", body))
        numbers = _numbers(re.sub(r"(?m)^[ \t]*[A-Za-z].*|;", " ", body).replace(",", "."))
        _require_count(len(numbers), 2 * max(int(count), 4), f"its {name} cut")
        cuts[name.upper()] = numbers.reshape(-1, 2).T
    if len(cuts) < 2:
        raise InputError("an MSI file needs a HORIZONTAL and a VERTICAL cut.")
    if min(each[1].min() for each in cuts.values()) < -1:
        raise InputError("a cut is negative, and must be a loss in dB below GAIN. Change its sign.")

    def loss_db(cut: str, angle_deg: Floats | float) -> Floats:
        return np.interp(angle_deg, cuts[cut][0], cuts[cut][1], period=360)

    theta_rad, phi_rad = sphere_grid(181, 361)
    down_deg, phi_deg = np.degrees(theta_rad) - 90, np.degrees(phi_rad)
    front = np.clip(0.5 + np.cos(phi_rad), 0, 1)
    # A beam that is aimed aside has its vertical cut through its own peak, and not through 0°.
    shared_db = min(loss_db("HORIZONTAL", 0), loss_db("VERTICAL", down_deg[:, 0]).min())
    total_db = (
        loss_db("HORIZONTAL", -phi_deg)
        + front * (loss_db("VERTICAL", down_deg) - shared_db)
        + (1 - front) * (loss_db("VERTICAL", 180 - down_deg) - loss_db("HORIZONTAL", 180))
    )
    total_db = np.clip(total_db, 0, max(each[1].max() for each in cuts.values()))
    gain_db, unit = _stated(head, "GAIN")
    if gain_db is None or unit not in ("", "dbd", "dbi"):
        raise InputError("it needs a line such as GAIN 15 dBi. With no unit, a gain is in dBd.")
    amplitudes = 10 ** ((gain_db + _DIPOLE_DBI * (unit != "dbi") - total_db) / 20)
    frequency, unit = _stated(head, "FREQUENCY")
    frequency_hz = frequency and frequency * FREQUENCY_UNITS_HZ.get(unit, 1e6)
    fields = amplitudes.reshape(-1, 1).astype(complex)
    return FarField(down_deg.ravel() + 90, phi_deg.ravel(), fields, None, frequency_hz)


def _stated(head: str, key: str) -> tuple[float | None, str]:
    found = re.search(
        rf"(?im)^[ \t]*{key}[ \t]*(?:\((\w+)\))?[ \t:]*({_NUMBER})[ \t]*([a-z]*)", head
    )
    if found is None:
        return None, ""
    return float(found[2].replace(",", ".")), (found[1] or found[3]).lower()
