"""The kernels of chains of curved reflections, against rays traced on true spheres."""

import numpy as np
import pytest

from raysim.tracing.assembly import compile_scene
from raysim.tracing.curved.chain_kernels import ROWS, settle_chains
from raysim.tracing.curved.cut_kernels import MOST_SPANS, SAMPLE_RUN, Scratch
from raysim.tracing.curved.footprint_kernels import CURVED_WINDOW_RAD
from raysim.tracing.curved.spreading_kernels import share_footprints, spread_chains
from tests.raysim.tracing.physical.rigs import WAVENUMBER, ball, placed, scene_of

# The centres are not in one plane with the source, so each bounce twists the wavefront.
SPHERES = [([4.0, 0.3, 0.1], 1.0), ([0.5, -3.2, 1.5], 1.5), ([3.3, -1.2, 6.0], 2.0)]
HOLLOW = [([0.0, 0, 0], 2.0)]


def bounced(source, heading, spheres, last_leg):
    """The corners of a ray that meets each sphere in turn, and then goes on so far."""
    corners, heading = [source], heading / np.linalg.norm(heading)
    for centre, radius in spheres:
        offset = corners[-1] - centre
        ahead, outside = -offset @ heading, offset @ offset - radius**2
        reach = ahead - np.sign(outside) * np.sqrt(ahead**2 - outside)
        corners.append(corners[-1] + reach * heading)
        normal = (corners[-1] - centre) / radius
        heading = heading - 2 * (heading @ normal) * normal
    return np.array([*corners, corners[-1] + last_leg * heading])


def aimed(source, spheres):
    """A heading whose ray meets them all: the first leg of the shortest path round them."""
    centres, radii = (np.array(each) for each in zip(*spheres, strict=True))
    corners = np.vstack([source, centres, source + np.array([0, 1, 4])])
    for _ in range(200):
        legs = np.diff(corners, axis=0)
        pulls = np.diff(legs / np.linalg.norm(legs, axis=1, keepdims=True), axis=0)
        targets = centres + pulls * (radii / np.linalg.norm(pulls, axis=1))[:, None]
        corners[1:-1] += 0.3 * (targets - corners[1:-1])
    return corners[1] - source


def settled(spheres, corners, guesses):
    """Settle (S, n, 3) guesses between the first and the last of the corners."""
    meshes = [placed(ball("icosphere", 5120, radius), centre) for centre, radius in spheres]
    world = compile_scene(scene_of(meshes, corners[0], corners[-1]))
    skin, (count, bounces, _) = world.skin, guesses.shape
    middles = skin.triangles_m.mean(axis=1)
    gaps = np.linalg.norm(guesses[:, :, None] - world.surfaces.origin_m - middles, axis=3)
    triangles = gaps.argmin(axis=2)
    ends = [np.repeat(each.positions_m, count, axis=0) for each in (world.tx, world.rx)]
    feet, points, normals = middles[triangles], np.empty_like(guesses), np.empty_like(guesses)
    lengths, fades = np.empty((2, count))
    settle_chains(
        *(skin, *ends, np.zeros(count, int), WAVENUMBER, triangles, feet, points, normals),
        *(lengths, fades, np.empty(bounces, int), np.zeros((bounces + 2, ROWS, 4))),
    )
    chains = skin, *ends, WAVENUMBER, triangles, feet
    return chains, points + world.surfaces.origin_m, normals, lengths, fades


def spread(chains):
    """The first chain's factor, and its derivative by ln f."""
    count, bounces = chains[-2].shape
    factors, zones = np.empty((count, 2), complex), np.empty((count, 2 * bounces, 3))
    misfits = np.full(len(chains[0].regions), -1.0)
    scratch = Scratch(np.empty((MOST_SPANS, 3)), np.zeros(4 * SAMPLE_RUN), misfits)
    spread_chains(*chains, factors, zones, scratch, np.zeros((bounces + 2, ROWS, 4)))
    return factors[0]


@pytest.mark.parametrize("bounces", [2, 3])
def test_settle_chains_finds_the_ray_once_from_guesses_beside_it(bounces):
    source, spheres = np.zeros(3), SPHERES[:bounces]
    corners = bounced(source, aimed(source, spheres), spheres, 3.0)
    guesses = corners[1:-1] + np.random.default_rng(0).uniform(-0.2, 0.2, (3, bounces, 3))
    _, points, normals, lengths, fades = settled(spheres, corners, guesses)
    centres, radii = (np.array(each) for each in zip(*spheres, strict=True))
    assert points[0] == pytest.approx(corners[1:-1], abs=1e-3)
    assert normals[0] == pytest.approx((corners[1:-1] - centres) / radii[:, None], abs=1e-3)
    legs = np.linalg.norm(np.diff(corners, axis=0), axis=1)
    assert lengths[0] == pytest.approx(legs.sum(), abs=2e-5)
    assert fades[0] == 1
    assert np.isnan(lengths[1:]).all()


@pytest.mark.parametrize("bounces", [2, 3])
def test_spread_chains_conserves_the_power_in_a_tube_of_rays(bounces):
    source, spheres, angle = np.zeros(3), SPHERES[:bounces], 1e-7
    heading = aimed(source, spheres)
    heading, across = heading / np.linalg.norm(heading), np.linalg.svd(heading[None])[2][1:]
    corners = bounced(source, heading, spheres, 3.0)
    a, b = (bounced(source, heading + angle * x, spheres, 3.0)[-1] - corners[-1] for x in across)
    area = abs(np.cross(a, b) @ (corners[-1] - corners[-2])) / 3.0
    length = np.linalg.norm(np.diff(corners, axis=0), axis=1).sum()
    factor, change = spread(settled(spheres, corners, corners[None, 1:-1])[0])
    assert factor == pytest.approx(length * angle / np.sqrt(area), rel=0.03)
    assert abs(change) < 0.05 * abs(factor)


@pytest.mark.parametrize(("near", "far"), [(0.5, 0.8), (3.0, 3.6)])
def test_spread_chains_turns_the_sign_beyond_a_hollow_mirrors_focus(near, far):
    heading = np.array([0.6, 0.48, 0.64])
    corners = bounced((2.0 - near) * heading, heading, HOLLOW, far)
    factor, _ = spread(settled(HOLLOW, corners, corners[None, 1:-1])[0])
    plane = 1 / near + 1 / far
    assert factor == pytest.approx(plane / (plane - 2 / 2.0), rel=0.05)


def test_share_footprints_weighs_neighbours_by_the_window():
    rng, count = np.random.default_rng(0), 60
    firsts, surfaces = np.repeat([0, 30], 30), rng.integers([0, -2], [2, 0], (count, 2))
    points, zones = rng.uniform(0, 0.6, (count, 2, 3)), rng.normal(size=(count, 4, 3))
    phases, powers = np.sort(rng.uniform(0, 30, (2, 30))).ravel(), rng.random(count)
    overlaps, leaders = powers.copy(), np.arange(count)
    share_footprints(firsts, surfaces, points, zones, phases, powers, overlaps, leaders)

    # Only the first reflection is curved, and a step over a panel does not count.
    squares = (np.einsum("izk,ijk->ijz", zones[:, :2], points[:, None, 0] - points[:, 0]) ** 2).sum(
        2
    )
    apart = np.maximum((squares + squares.T) / 2, abs(phases[:, None] - phases) / CURVED_WINDOW_RAD)
    apart[(surfaces[:, None] != surfaces).any(axis=2) | (firsts[:, None] != firsts)] = 1
    assert overlaps == pytest.approx(np.maximum(1 - apart**3, 0) ** 3 @ powers)
    earliest = (apart < 0.25).argmax(axis=1)
    assert (earliest != np.arange(count)).any()
    assert leaders.tolist() == leaders[earliest].tolist()
    assert (leaders == np.arange(count)).tolist() == (earliest == np.arange(count)).tolist()
