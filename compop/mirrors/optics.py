"""The model: a set of mirrors, and the route through them that makes each image."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from compop.arrays import Bools, Floats, Ints
from compop.mirrors.isometry import Route, along_route, reflection
from compop.mirrors.road import is_road

# How far a receiver's stated height, and the level of the road under it, are trusted.
_ROAD_HEIGHT_STD_M = 5e-3
_ROAD_SLOPE_STD_RAD = 5e-4
# A step of this size is damped, which leaves directions that the data do not fix where they began.
_STRIDE_RAD = 0.02
_STRIDE_M = 0.3

# (6, 4, 4) the generators of turns about, and shifts along, the three axes
_TWISTS = np.zeros((6, 4, 4))
_TWISTS[:3, :3, :3] = np.cross(np.eye(3)[None], np.eye(3)[:, None])
_TWISTS[3:, :3, 3] = np.eye(3)


@dataclass(frozen=True, eq=False)
class Optics:
    """Takes a vehicle's antennas to each of its L images.

    An image whose route is None is a rigid copy that may lie anywhere: it tells the vehicle's
    shape, but not its place. The parameters are two tilts and a shift for each mirror, then three
    turns and three shifts for each such copy.
    """

    planes: Floats  # (m, 4)
    routes: tuple[Route | None, ...]
    copies: Floats  # (L, 4, 4) read only where the route is None
    # Set where mirror 0 is the road, and the receiver knows how far below it that lies.
    road_depth_m: float | None = None

    @classmethod
    def of_copies(cls, isometries: Floats) -> "Optics":
        """No mirrors yet: (L, 4, 4) free copies of the first image, whose isometry is 1."""
        return cls(np.empty((0, 4)), ((), *[None] * (len(isometries) - 1)), isometries)

    @cached_property
    def isometries(self) -> Floats:
        """(L, 4, 4) from the vehicle to each image."""
        reflections = reflection(self.planes)
        return np.array(
            [
                copy if route is None else along_route(reflections, route)
                for route, copy in zip(self.routes, self.copies, strict=True)
            ]
        )

    @cached_property
    def road(self) -> int | None:
        """Which mirror is the road."""
        return next((mirror for mirror, plane in enumerate(self.planes) if is_road(plane)), None)

    @cached_property
    def walls(self) -> list[Route | None]:
        """Each route, without its bounces off the road."""
        roads = {mirror for mirror, plane in enumerate(self.planes) if is_road(plane)}
        return [
            route and tuple(each for each in route if each not in roads) for route in self.routes
        ]

    @cached_property
    def walls_met(self) -> set[int]:
        """The mirrors, other than the road, that some route meets."""
        return {mirror for walls in self.walls for mirror in walls or ()}

    @cached_property
    def twins(self) -> Ints:
        """(L,) a label that an image shares with its image in the road."""
        keys = [image if walls is None else walls for image, walls in enumerate(self.walls)]
        return np.array([keys.index(key) for key in keys])

    @cached_property
    def _loose(self) -> list[int]:
        return [image for image, route in enumerate(self.routes) if route is None]

    @cached_property
    def _plane_steps(self) -> Floats:
        """(m, 3, 4) how each plane changes with its parameters."""
        steps = np.zeros((len(self.planes), 3, 4))
        steps[:, :2, :3] = np.linalg.svd(self.planes[:, None, :3])[2][:, 1:]
        steps[:, 2, 3] = 1
        return steps

    @property
    def strides(self) -> Floats:
        """(P,) a large step in each parameter."""
        mirror = [_STRIDE_RAD, _STRIDE_RAD, _STRIDE_M]
        copy = [_STRIDE_RAD] * 3 + [_STRIDE_M] * 3
        return np.array(mirror * len(self.planes) + copy * len(self._loose))

    def of_images(self, keep: Bools) -> "Optics":
        """The same, with only these (L,) images."""
        routes = tuple(route for route, kept in zip(self.routes, keep, strict=True) if kept)
        return replace(self, routes=routes, copies=self.copies[keep])

    def with_route(self, route: Route) -> "Optics":
        """The same, with one more image."""
        copies = np.concatenate([self.copies, np.eye(4)[None]])
        return replace(self, routes=(*self.routes, route), copies=copies)

    def derivatives(self) -> Floats:
        """(L, P, 4, 4) of each image's isometry by each parameter."""
        reflections = reflection(self.planes)
        # A reflection is quadratic in its plane, so the central difference is exact.
        ahead = reflection(self.planes[:, None] + self._plane_steps)
        slopes = (ahead - reflection(self.planes[:, None] - self._plane_steps)) / 2
        result = np.zeros((len(self.routes), len(self.strides), 4, 4))
        for image, route in enumerate(self.routes):
            for bounce, mirror in enumerate(route or ()):
                assert route is not None
                before = along_route(reflections, route[:bounce])
                after = along_route(reflections, route[bounce + 1 :])
                result[image, 3 * mirror : 3 * mirror + 3] += after @ slopes[mirror] @ before
        for count, image in enumerate(self._loose):
            first = 3 * len(self.planes) + 6 * count
            result[image, first : first + 6] = _TWISTS @ self.copies[image]
        return result

    def prior(self) -> tuple[Floats, Floats]:
        """What is known beforehand: whitened residuals (k,) and their (k, P) derivatives."""
        if self.road_depth_m is None:
            return np.empty(0), np.empty((0, len(self.strides)))
        level = np.sign(self.planes[0, 2]) * np.array([0.0, 0.0, 1.0, -self.road_depth_m])
        known = [0, 1, 3]
        std = np.array([_ROAD_SLOPE_STD_RAD, _ROAD_SLOPE_STD_RAD, _ROAD_HEIGHT_STD_M])
        jacobian = np.zeros((3, len(self.strides)))
        jacobian[:, :3] = self._plane_steps[0].T[known] / std[:, None]
        return (self.planes[0] - level)[known] / std, jacobian

    def stepped(self, step: Floats) -> "Optics":
        """The optics after a (P,) step in the parameters."""
        mirror_steps, copy_steps = np.split(step, [3 * len(self.planes)])
        planes = self.planes + np.einsum(
            "mp,mpi->mi", mirror_steps.reshape(-1, 3), self._plane_steps
        )
        planes /= np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
        copies = self.copies.copy()
        for image, twist in zip(self._loose, copy_steps.reshape(-1, 6), strict=True):
            motion = np.eye(4)
            motion[:3, :3] = Rotation.from_rotvec(twist[:3]).as_matrix()
            motion[:3, 3] = twist[3:]
            copies[image] = motion @ copies[image]
        return replace(self, planes=planes, copies=copies)
