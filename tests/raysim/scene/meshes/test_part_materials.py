import pytest

from raysim.errors import InputError
from raysim.scene.meshes.part_materials import map_parts, vehicle_material


@pytest.mark.parametrize(
    ("part", "material"),
    [
        ("", "car_paint"),
        ("Body / Metallic_LightBlue", "car_paint"),
        ("Primer", "car_paint"),
        ("WindowFrame", "car_paint"),
        ("Door / glass.001", "car_glass"),
        ("Windows / Material.003", "car_glass"),
        ("Frontscheibe", "car_glass"),
        ("glassFront", "car_glass"),
        ("windshieldtinted", "car_glass"),
        ("Wheel_FL / Chrome", "metal"),
        ("Wheel_FL / colormap", "rubber"),
        ("TYRES", "rubber"),
        ("HeadLight", "plastic"),
    ],
)
def test_vehicle_parts(part, material):
    assert vehicle_material(part) == material


def test_the_first_pattern_wins_and_the_rest_fall_back():
    parts = ["Door / Red", "Roof / Red", "Window [1]", "Tyre"]
    patterns = {"door": "wood", "R?D": "metal", "window [1]": "glass"}
    assert map_parts(parts, "vehicle", patterns) == ("wood", "metal", "glass", "rubber")


def test_a_pattern_that_matches_nothing_is_refused():
    with pytest.raises(InputError, match='"glas" matches no part. The parts are "Glass"'):
        map_parts(["Glass"], "metal", {"glas": "glass"})
