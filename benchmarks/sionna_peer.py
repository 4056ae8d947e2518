"""Run Sionna RT on one of our scenes, with every antenna traced on its own."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from raysim import Scene
from raysim.constants import VACUUM_PERMITTIVITY_F_M

HALF_SPACE_M = 10.0  # Sionna's materials are slabs


def prepare(scene: Scene, samples: int, most_paths: int) -> Callable[[], dict[str, np.ndarray]]:
    """Load the scene, which is not timed, and return what traces it to columns of paths."""
    import sionna.rt as rt

    world, solver = world_of(rt, scene), rt.PathSolver()

    def trace() -> dict[str, np.ndarray]:
        paths = solver(
            world,
            max_depth=scene.propagation.max_bounces,
            samples_per_src=samples,
            max_num_paths_per_src=most_paths,
            synthetic_array=False,
            refraction=False,
            diffraction=scene.propagation.diffraction,
        )
        gains = paths.a[0].numpy() + 1j * paths.a[1].numpy()  # Dr.Jit computes nothing until read
        valid, delays_s = paths.valid.numpy()[0, :, 0], paths.tau.numpy()[0, :, 0]
        rx, tx, _ = np.nonzero(valid)
        delays_s = delays_s[valid].astype(np.float64)
        return {"tx": tx, "rx": rx, "delay_s": delays_s, "gain": gains[0, :, 0][valid]}

    return trace


def scattered_powers(scene: Scene, samples: int) -> np.ndarray:
    """(M,) the summed power of the diffuse paths from the first transmit antenna."""
    import sionna.rt as rt

    paths = rt.PathSolver()(
        world_of(rt, scene),
        max_depth=scene.propagation.max_bounces,
        samples_per_src=samples,
        max_num_paths_per_src=2 * samples,
        synthetic_array=False,
        refraction=False,
        diffuse_reflection=True,
    )
    is_diffuse = (paths.interactions.numpy() == rt.InteractionType.DIFFUSE).any(axis=0)
    powers = (paths.a[0].numpy() ** 2 + paths.a[1].numpy() ** 2) * is_diffuse
    return powers[0, :, 0, 0].sum(axis=-1)


def diffracted_paths(scene: Scene, samples: int) -> dict[str, np.ndarray]:
    """The paths that one edge turns and nothing else does, with their gains and points."""
    import sionna.rt as rt

    paths = rt.PathSolver()(
        world_of(rt, scene),
        max_depth=1,
        samples_per_src=samples,
        synthetic_array=False,
        refraction=False,
        diffraction=True,
        edge_diffraction=True,
    )
    kept = paths.interactions.numpy()[0, 0, :, 0] == rt.InteractionType.DIFFRACTION
    kept &= paths.valid.numpy()[0, :, 0]
    rx, tx, _ = np.nonzero(kept)
    return {
        "tx": tx,
        "rx": rx,
        "delay_s": paths.tau.numpy()[0, :, 0][kept].astype(np.float64),
        "gain": (paths.a[0].numpy() + 1j * paths.a[1].numpy())[0, :, 0][kept],
        "point_m": paths.vertices.numpy()[0, 0, :, 0][kept],
    }


def world_of(rt: Any, scene: Scene) -> Any:
    world = rt.load_scene()
    world.frequency = scene.radio.centre_hz
    with tempfile.TemporaryDirectory() as folder:
        world.edit(add=_objects(rt, scene, Path(folder)))
    element = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    wavelength_m = float(world.wavelength[0])
    for kind, positions_m in (("tx", scene.tx_positions_m), ("rx", scene.rx_positions_m)):
        centre_m = positions_m.mean(axis=0)
        offsets = np.ascontiguousarray((positions_m - centre_m).T / wavelength_m, dtype=np.float32)
        array = rt.AntennaArray(
            element.antenna_pattern, type(element.normalized_positions)(offsets)
        )
        setattr(world, f"{kind}_array", array)
        device = rt.Transmitter if kind == "tx" else rt.Receiver
        world.add(device(kind, position=centre_m.tolist()))
    return world


def _objects(rt: Any, scene: Scene, folder: Path) -> list[Any]:
    """One mesh for each material, as Sionna's own loader merges them."""
    triangles_m: dict[Any, list[np.ndarray]] = {}
    for each in scene.objects:
        corners_m = each.mesh.triangles_m
        for material in dict.fromkeys(each.materials):
            is_made_of = np.array([other == material for other in each.materials])
            triangles_m.setdefault(material, []).append(corners_m[is_made_of[each.mesh.face_parts]])
    objects, centre_hz = [], scene.radio.centre_hz
    for index, (material, parts) in enumerate(triangles_m.items()):
        vertices_m, path = np.concatenate(parts).reshape(-1, 3), folder / f"{index}.ply"
        faces = np.arange(len(vertices_m)).reshape(-1, 3)
        trimesh.Trimesh(vertices_m, faces, process=scene.propagation.diffraction).export(path)
        medium = material.substrate or material.layers[0].medium
        permittivity = complex(medium.complex_permittivity(np.array(centre_hz)))
        radio_material = rt.RadioMaterial(
            f"material-{index}",
            thickness=HALF_SPACE_M if material.substrate else material.layers[0].thickness_m,
            relative_permittivity=permittivity.real,
            conductivity=-permittivity.imag * 2 * np.pi * centre_hz * VACUUM_PERMITTIVITY_F_M,
        )
        if scene.propagation.scattering:
            rough = material.scattering
            radio_material.scattering_coefficient = rough.coefficient
            radio_material.xpd_coefficient = rough.cross_polarisation
            if rough.pattern == "directive":
                radio_material.scattering_pattern = rt.DirectivePattern(int(rough.exponent))
        objects.append(
            rt.SceneObject(fname=str(path), name=f"mesh-{index}", radio_material=radio_material)
        )
    return objects
