import numpy as np
import pytest

from raysim.scene.meshes import read_mesh
from raysim.scene.objects.vehicles import VEHICLES, vehicle
from tests.raysim.tracing.physical.rigs import WAVELENGTH, echoes, fields, messy

OTHERS = [
    ("prius_hybrid/Hybrid.obj", "cm"),
    ("hatchback/hatchback.obj", "inch"),
    ("bus/bus.obj", "cm"),
    ("pickup/pickup.dae", None),
    ("asam/vehicle_example.gltf", None),
    ("kenney/vehicle-truck-red.glb", None),
    ("chassis-draco.glb", None),
]


def circled(mesh, count=24):
    low, high = mesh.bounds_m
    angles = 2 * np.pi * (np.arange(count) + 0.3) / count
    ring = 0.5 * (low + high) + 12 * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    return echoes([mesh], ring[count // 5] + [0, 0, 0.3], ring)


def assert_plausible(mesh):
    rows, paths = circled(mesh)
    over_a_mirror = np.abs(paths.gain[rows]) * 4 * np.pi * 3e8 * paths.delay_s[rows] / WAVELENGTH
    assert np.isfinite(paths.band_terms).all()
    assert over_a_mirror.max() < 3
    assert (paths.hit_facets < 0).any()
    in_shadow = set(range(24)) - set(paths.rx[paths.bounces == 0])
    assert set(paths.rx[rows]) | in_shadow == set(range(24))
    low, high = mesh.bounds_m
    assert ((paths.hit_points_m > low - 1) & (paths.hit_points_m < high + 1)).all()


@pytest.mark.parametrize("name", VEHICLES)
def test_a_shipped_vehicle_is_heard_from_many_sides(name):
    assert_plausible(vehicle(name))


@pytest.mark.parametrize(("file", "units"), OTHERS)
def test_so_are_other_peoples(shared, file, units):
    assert_plausible(read_mesh(shared / "meshes/vehicles" / file, units=units))


def test_a_car_echoes_alike_however_untidy_its_file():
    car = vehicle("sedan")
    tidy = fields(*circled(type(car).from_arrays(car.vertices_m, car.faces)))
    untidy = fields(*circled(messy(car, double_sided=True)))
    assert np.linalg.norm(untidy - tidy) < 0.05 * np.linalg.norm(tidy)
