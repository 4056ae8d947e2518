import pytest

from raysim import InputError, load_scene
from raysim.em.catalogue import CATALOGUE


def material_of(keys, own=None):
    tables = {
        "radio": {"start_hz": 77e9},
        "propagation": {"scattering": True},
        "material": {"own": own or {"permittivity": 3}},
        "object": [{"name": "wall", "shape": "wall", "size_m": [1, 1], **keys}],
        "transmitter": [{"name": "tx", "antennas": [[0, 1, 1]]}],
        "receiver": {"antennas": [[0, 2, 1]]},
    }
    found = load_scene(tables).objects[0].materials[0].as_traced(scatters=True)
    return found.roughness_m, found.scattering.coefficient, found.scattering.pattern


@pytest.mark.parametrize(
    ("keys", "own", "expected"),
    [
        ({"material": "concrete"}, None, (0, 0.2, "directive")),
        ({"material": "asphalt"}, None, (0.5e-3, 0, "lambertian")),
        ({"material": "concrete", "scattering_coefficient": 0.5}, None, (0, 0.5, "lambertian")),
        ({"material": "concrete", "roughness_m": 1e-3}, None, (1e-3, 0, "lambertian")),
        ({"material": "asphalt", "roughness_m": 0}, None, (0, 0, "lambertian")),
        (
            {"material": "concrete", "scattering_pattern": "lambertian"},
            None,
            (0, 0.2, "lambertian"),
        ),
        ({"material": "own"}, None, (0, 0, "lambertian")),
        ({"material": "own"}, {"base": "road_asphalt_sma8"}, (0.8e-3, 0, "lambertian")),
        (
            {"material": "own", "scattering_coefficient": 0.1},
            {"base": "concrete", "roughness_m": 1e-3, "scattering_pattern": "directive"},
            (1e-3, 0.1, "directive"),
        ),
    ],
)
def test_the_users_figures_go_over_typical_ones(keys, own, expected):
    assert material_of(keys, own) == expected


def test_no_built_in_material_scatters_unless_asked():
    for entry in CATALOGUE:
        traced = entry.material.as_traced(scatters=False)
        assert traced.scattering.coefficient == 0
        assert traced.roughness_m == 0 or traced.name.startswith("road_")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scattering_coefficient": 30}, "at most 1"),
        ({"scattering_pattern": "lambert"}, 'Did you mean "lambertian"'),
        ({"scattering_coefficient": 0.3, "scattering_exponent": 2}, "directive"),
    ],
)
def test_a_faulty_finish_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        material_of({"material": "concrete", **keys})
