"""The named materials. To add one, add a row to one of the tables, and to `_SCATTERING`."""

from dataclasses import replace
from difflib import get_close_matches
from typing import NamedTuple

from raysim.em.materials import Layer, Material, Medium, Scattering
from raysim.errors import InputError

# ITU-R P.2040-4, Table 3: name, lowest and highest GHz, a, b, c, d.
# Where two ranges of a material hold a band, the first is used.
ITU_TABLE = (
    ("vacuum", 0.001, 100, 1.0, 0.0, 0.0, 0.0),
    ("concrete", 1, 100, 5.24, 0.0, 0.0462, 0.7822),
    ("concrete", 110, 330, 5.17, 0.0, 0.0145, 1.09),
    ("brick", 1, 40, 3.91, 0.0, 0.0238, 0.16),
    ("brick", 110, 330, 4.15, 0.0, 0.0006, 1.5712),
    ("plasterboard", 1, 100, 2.73, 0.0, 0.0085, 0.9395),
    ("plasterboard", 110, 330, 2.56, 0.0, 0.0001, 1.7799),
    ("plasterboard", 100, 400, 2.65, 0.0, 0.0002, 1.598),
    ("wood", 0.001, 100, 1.99, 0.0, 0.0047, 1.0718),
    ("wood", 110, 330, 1.82, 0.0, 0.004, 1.0761),
    ("wood", 100, 400, 2.1183, 0.0, 0.0055, 1.1113),
    ("glass", 0.1, 100, 6.31, 0.0, 0.0036, 1.3394),
    ("glass", 220, 450, 5.79, 0.0, 0.0004, 1.658),
    ("glass", 100, 400, 6.5767, 0.0, 0.0012, 1.4697),
    ("clear_acrylic", 110, 330, 2.58, 0.0, 0.0001, 1.6524),
    ("ceiling_board", 1, 100, 1.48, 0.0, 0.0011, 1.075),
    ("ceiling_board", 220, 450, 1.52, 0.0, 0.0029, 1.029),
    ("ceiling_board", 100, 400, 1.2567, 0.0, 0.00013, 1.454),
    ("chipboard", 1, 100, 2.58, 0.0, 0.0217, 0.78),
    ("chipboard", 100, 200, 2.16, 0.0, 0.0023, 1.359),
    ("plywood", 1, 40, 2.71, 0.0, 0.33, 0.0),
    ("plywood", 110, 330, 1.94, 0.0, 0.0067, 0.9982),
    ("plywood", 100, 400, 2.17, 0.0, 0.0063, 1.045),
    ("marble", 1, 60, 7.074, 0.0, 0.0055, 0.9262),
    ("marble", 110, 330, 7.94, 0.0, 0.0001, 1.733),
    ("marble", 100, 400, 8.62, 0.0, 0.0027, 1.15),
    ("floorboard", 50, 100, 3.66, 0.0, 0.0044, 1.3515),
    ("floorboard", 220, 300, 5.27, 0.0, 2.22e-17, 7.3413),
    ("floorboard", 300, 400, 5.27, 0.0, 0.0003, 2.0298),
    ("floorboard", 400, 450, 5.27, 0.0, 49.8726, 0.0),
    ("floorboard", 100, 400, 3.1575, 0.0, 0.001675, 1.32775),
    ("vinyl_tile", 1, 40, 3.62, 0.0, 0.0051, 0.8422),
    ("carpet_tile", 1, 40, 2.08, 0.0, 0.0009, 0.82),
    ("asphalt_concrete", 1, 40, 4.83, 0.0, 0.0108, 1.3969),
    ("metal", 1, 100, 1.0, 0.0, 1e7, 0.0),
    ("very_dry_ground", 1, 10, 3.0, 0.0, 0.00015, 2.52),
    ("medium_dry_ground", 1, 10, 15.0, -0.1, 0.035, 1.63),
    ("wet_ground", 1, 10, 30.0, -0.4, 0.15, 1.3),
)


class Entry(NamedTuple):
    """A material, and the frequencies at which it may be used."""

    material: Material
    lowest_ghz: float
    highest_ghz: float


ITU_MATERIALS = tuple(
    Entry(Material(name, Medium(a, c, b, d)), lowest, highest)
    for name, lowest, highest, a, b, c, d in ITU_TABLE
)


def _itu_medium(name: str) -> Medium:
    a, b, c, d = next(row[3:] for row in ITU_TABLE if row[0] == name)
    return Medium(a, c, b, d)


# docs/physics.md says which of these figures are measured, extrapolated or assumed.
_PAINT = Layer(Medium.from_loss_tangent(3.5, 0.02), 0.12e-3)
_PANE = Layer(_itu_medium("glass"), 4e-3)
_BUMPER = Layer(Medium.from_loss_tangent(2.48, 0.01), 3e-3)
VEHICLE_MATERIALS = (
    Entry(Material("car_paint", _itu_medium("metal"), (_PAINT,)), 1, 100),
    Entry(Material("car_glass", None, (_PANE,)), 0.1, 100),
    Entry(Material("plastic", None, (_BUMPER,)), 1, 100),
    Entry(Material("rubber", Medium.from_loss_tangent(6.0, 0.1)), 1, 100),
    Entry(Material("asphalt", _itu_medium("asphalt_concrete")), 1, 100),
)

# Dry skin: Gabriel, Lau and Gabriel, Phys. Med. Biol. 41, 2271 (1996).
_SKIN = Medium(4.0, 2e-4, relaxations=((32.0, 7.234e-12, 0.0), (1100.0, 32.481e-9, 0.2)))
PEOPLE_MATERIALS = (Entry(Material("skin", _SKIN), 1, 100),)

# Name, real permittivity and RMS height, measured by BMW AG and TU Munich: OpenMATERIAL, after
# Kurz et al., Adv. Radio Sci. 19, 165 (2021). They give no loss.
ROAD_TABLE = (
    ("road_asphalt_ac11", 8.6, 0.50e-3),
    ("road_asphalt_sma8", 10.4, 0.80e-3),
    ("road_asphalt_sma11", 8.3, 0.81e-3),
    ("road_concrete_broomed", 4.34, 0.38e-3),
    ("road_concrete_slab", 4.64, 0.87e-3),
)
ROAD_MATERIALS = tuple(
    Entry(Material(name, Medium(permittivity), roughness_m=height_m), 76, 81)
    for name, permittivity, height_m in ROAD_TABLE
)

# docs/scattering.md says which of these are measured, and which follow by likeness.
_SMOOTH, _MASONRY = Scattering(0.05, "directive"), Scattering(0.2, "directive")
_IRREGULAR = Scattering(0.4)
_SCATTERING = {
    name: replace(scattering, typical=True)
    for scattering, names in (
        (_SMOOTH, "metal car_paint glass car_glass plastic clear_acrylic marble vinyl_tile"),
        (_MASONRY, "brick concrete plasterboard ceiling_board wood chipboard plywood floorboard"),
        (_IRREGULAR, "rubber skin carpet_tile very_dry_ground medium_dry_ground wet_ground"),
        (Scattering(texture_m=ROAD_TABLE[0][2]), "asphalt asphalt_concrete"),
        (Scattering(), " ".join(["vacuum", *(row[0] for row in ROAD_TABLE)])),
    )
    for name in names.split()
}

CATALOGUE = tuple(
    entry._replace(material=replace(entry.material, scattering=_SCATTERING[entry.material.name]))
    for entry in ITU_MATERIALS + VEHICLE_MATERIALS + PEOPLE_MATERIALS + ROAD_MATERIALS
)
MATERIAL_NAMES = tuple(sorted({entry.material.name for entry in CATALOGUE}))


def find_material(
    name: str, start_hz: float, stop_hz: float, *, extrapolate: bool = False
) -> Material:
    """The named material for a band. `extrapolate` takes the nearest range if none holds it."""
    entries = [entry for entry in CATALOGUE if entry.material.name == name]
    if not entries:
        raise InputError(_unknown_name_message(name))
    start_ghz, stop_ghz = start_hz / 1e9, stop_hz / 1e9

    def overshoot(entry: Entry) -> float:
        return max(entry.lowest_ghz / start_ghz, stop_ghz / entry.highest_ghz, 1.0)

    nearest = min(entries, key=overshoot)
    # A comb meant to end on a range's limit often misses it by a rounded step.
    if overshoot(nearest) > 1.001 and not extrapolate:
        ranges = " and ".join(f"{each.lowest_ghz:g}-{each.highest_ghz:g}" for each in entries)
        band = "-".join(dict.fromkeys([f"{start_ghz:.4g}", f"{stop_ghz:.4g}"]))
        raise InputError(
            f'material "{name}" is tabulated for {ranges} GHz, and the band is {band} GHz. '
            "Give its permittivity, or set extrapolate = true."
        )
    return nearest.material


def _unknown_name_message(name: str) -> str:
    nearest = get_close_matches(name.lower(), MATERIAL_NAMES, n=1)
    guess = f' Did you mean "{nearest[0]}"?' if nearest else ""
    return f'unknown material "{name}".{guess} The built-in ones are {", ".join(MATERIAL_NAMES)}.'
