"""A vehicle that is heard off curved panels and round edges."""

import numpy as np
import pytest

import compop
from compop.analysis import cramer_rao_bound
from compop.metrics import hausdorff_m, nearest_distances_m
from tests.support.virtual_sources import (
    car,
    corner,
    door,
    hear,
    sources_of,
    specular,
    vehicles_in,
)

DOORS = [door((2, 4), (15, 3)), door((6, -4), (10, 2.5), cubic=0.02), door((12, 5), (20, 4))]
LAYOUT = car(np.random.default_rng(0), 12, at=(0, 0, 0), yaw_deg=0)
POINTS = car(np.random.default_rng(0), 12, yaw_deg=25)
# Two edges pair their sources by height alone.
STEPPED = np.column_stack([POINTS[:, :2], np.linspace(0.5, -0.6, 12)])


def locate(routes, orthogonal=False, snr_db=32, signed=None, points=POINTS, **known):
    rng = np.random.default_rng(1)
    heard = hear(rng, points, routes, snr_db=snr_db, signed=signed)
    (vehicle,) = vehicles_in(sources_of(rng, heard, orthogonal=orthogonal), **known)
    assert vehicle.status == "located", vehicle.reason
    assert hausdorff_m(vehicle.points_m, points) < 4 * vehicle.position_std_m < 0.4
    return vehicle


@pytest.mark.parametrize(
    "given",
    [{"orthogonal": True}, {"antenna_layout_m": LAYOUT}, {}],
    ids=["slots", "layout", "sum"],
)
def test_three_doors(given):
    vehicle = locate([[each] for each in DOORS], **given)
    assert (len(vehicle.panels), vehicle.mirrors, vehicle.edges) == (3, (), ())
    for true in DOORS:
        found = min(vehicle.panels, key=lambda each: np.linalg.norm(each.point_m - true.point))
        assert found.normal @ true.axes[2] > 0.99
        assert 1 / found.curvatures_per_m == pytest.approx(true.radii, rel=0.25)
    if "antenna_layout_m" in given:
        assert vehicle.outline.heading_deg == pytest.approx(25, abs=0.5)
        assert vehicle.outline.size_m == pytest.approx(np.ptp(LAYOUT, axis=0), abs=0.03)


@pytest.mark.parametrize("signed", [[1, 1], [1, 0]], ids=["labelled", "too faint for labels"])
def test_one_facade_and_a_corner(signed, tmp_path):
    vehicle = locate([[specular((6, 6))], [corner((4, -2.5))]], snr_db=[45, 28], signed=signed)
    compop.Estimate((vehicle,)).save(tmp_path / "estimate.json")
    (stored,) = compop.load_estimate(tmp_path / "estimate.json").vehicles
    assert stored.edges[0].point_m[:2] == pytest.approx([4, -2.5], abs=0.05)
    assert abs(stored.edges[0].direction[2]) > 0.999
    routes = {(each.route, each.turns) for each in stored.virtual_images if each.turns}
    assert routes == {((0,), (("mirror", 0),)), (None, (("edge", 0),))}
    assert stored.point_std_m == pytest.approx(vehicle.point_std_m)


@pytest.mark.parametrize("orthogonal", [True, False])
def test_two_edges_and_no_mirror(orthogonal):
    vehicle = locate([[corner((4, -2.5))], [corner((5, 3))]], orthogonal, snr_db=35, points=STEPPED)
    assert len(vehicle.edges) == 2


def test_two_edges_that_are_too_faint_for_labels():
    vehicle = locate(
        [[corner((4, -2.5))], [corner((5, 3))]], snr_db=26, signed=[0, 0], points=STEPPED
    )
    assert len(vehicle.edges) == 2


def test_antennas_of_one_height_behind_two_edges_own_up_to_their_doubt():
    rng = np.random.default_rng(1)
    heard = hear(rng, POINTS, [[corner((4, -2.5))], [corner((5, 3))]], snr_db=26, signed=[0, 0])
    (vehicle,) = vehicles_in(sources_of(rng, heard))
    assert vehicle.status == "located", vehicle.reason
    errors_m = nearest_distances_m(vehicle.points_m, POINTS)
    assert np.all(errors_m < 4 * vehicle.point_std_m)
    assert vehicle.point_std_m.min() < 0.05 < 0.2 < vehicle.point_std_m.max()


def test_panels_that_are_nearly_flat_keep_a_small_deviation():
    doors = [door(each, (300, 300)) for each in ((2, 4), (6, -4), (12, 5))]
    assert locate([[each] for each in doors], snr_db=45).position_std_m < 0.02


def test_an_edge_shows_the_distance_that_a_second_mirror_hides():
    """And the fit, whose information is written another way, states the bound as its deviation."""
    rng, wall = np.random.default_rng(0), specular((12, 4))
    receiver = np.column_stack([np.zeros(900), rng.uniform(-0.5, 0.5, (900, 2))])
    given = POINTS, receiver, 57e9 + 11.72e6 * np.arange(256), 30.0
    edge = compop.Edge(np.array([5.0, -1.5, 0.0]), np.array([0.0, 0.0, 1.0]), np.empty((0, 3)))
    bound = cramer_rao_bound(*given, mirrors=[wall], edges=[edge])
    assert cramer_rao_bound(*given, mirrors=[wall, specular((6, -4))]).position_std_m == np.inf
    stated_m = locate([[wall], [corner((5, -1.5))]], snr_db=30).position_std_m
    assert stated_m == pytest.approx(bound.position_std_m, rel=0.3)


def test_a_bound_refuses_a_panel_that_is_not_given():
    with pytest.raises(compop.InputError, match="0 panels"):
        cramer_rao_bound(POINTS, POINTS - 9, np.array([57e9, 58e9]), 30, routes=[[("panel", 0)]])
