"""Round coordinates put rays exactly on corners and boundaries, where no step may show."""

import numpy as np
import pytest

from raysim.em.catalogue import find_material
from raysim.scene.model import Radio
from tests.raysim.tracing.diffraction.rigs import decibels, over_free_space, shaded
from tests.support.polygons import cuboid, mesh_of, rectangle

ASIDE_M = 1e-4 * np.array([[0, 0, 0], [0, 1, 2], [0, -2, 1], [0, -1, -2], [0, 2, -1]])


def sheet(centre, u, v):
    return mesh_of(np.array([rectangle(centre, u, v)]))


@pytest.mark.parametrize("polarisation", ["vertical", "horizontal"])
def test_a_ray_through_a_screens_corner_keeps_three_quarters_of_its_field(polarisation):
    screen, rx_m = sheet([0, -20, -20], [0, 20, 0], [0, 0, 20]), ASIDE_M + np.array([5, 0, 0])
    field = over_free_space(shaded([screen], [-5, 0, 0], rx_m, polarisation=polarisation))
    assert np.abs(field) == pytest.approx(0.75, abs=0.02)


@pytest.mark.parametrize("y_m", [1.7, 1.9998, 2.0002, 2.3])
def test_a_road_bounce_at_a_walls_very_foot_is_that_of_image_theory(y_m):
    wall, road = (
        sheet([0, -19, 20], [0, 20, 0], [0, 0, 20]),
        sheet([0, 0, 0], [90, 0, 0], [0, 90, 0]),
    )
    doubled, rx_m = sheet([0, -19, 0], [0, 20, 0], [0, 0, 40]), [5, y_m, 1]
    found = over_free_space(shaded([wall, road], [-5, 0, 1], rx_m, polarisation="horizontal"), 20)
    direct, image = (
        over_free_space(shaded([doubled], [-5, 0, z], rx_m, polarisation="horizontal"), 20)
        for z in (1, -1)
    )
    lengths_m = np.hypot(np.hypot(10, y_m), [0, 2])
    lag = np.exp(-2j * np.pi * 28e9 / 299_792_458 * np.diff(lengths_m)) * np.divide(*lengths_m)
    assert abs(found - (direct - image * lag)) < 0.02 * (abs(direct) + abs(image))


@pytest.mark.parametrize("name", ["brick", "wood", "glass", "concrete"])
def test_the_field_is_continuous_where_a_ray_begins_to_clip_a_solid(name):
    wall = mesh_of(cuboid([0, 0, 0], [0.1, 1, 10])), find_material(name, 3.5e9, 3.5e9)
    rx_m = [[5, 10 / 4.9 + step_m, 0] for step_m in (-1e-4, 1e-4, 0)]
    scene = shaded([wall], [-5, 0, 0], rx_m, radio=Radio(3.5e9, tones=1), transmission=True)
    within, beside, on_it = decibels(over_free_space(scene))
    assert within == pytest.approx(beside, abs=0.5)
    assert on_it == pytest.approx(beside, abs=3)  # a ray on the edge meets one face twice
