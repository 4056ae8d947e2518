"""Checks on the meshes and materials that a scene is made of."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from raysim.arrays import Ints
from raysim.em.lobes import HIGHEST_EXPONENT, LOBES
from raysim.em.materials import Material, Medium
from raysim.errors import InputError
from raysim.geometry.mesh import Mesh
from raysim.scene.checking.limits import MAX_ANTENNA_PAIRS, MAX_SAMPLES
from raysim.scene.checking.messages import shown
from raysim.scene.checking.values import as_numbers, as_points


def require_unique_names(kind: str, names: Sequence[str]) -> None:
    """Refuse a name that stands twice."""
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f'{count} {kind}s are named "{name}". Give each its own name.')


def require_at_most(count: int, limit: int, things: str) -> None:
    """Refuse a scene that passes one of the limits."""
    if count > limit:
        raise InputError(
            f"the scene has {count:,} {things}, and the limit is {limit:,}. Use fewer."
        )


def require_few_antennas(transmitting: int, receiving: int, tones: int) -> None:
    """Refuse more pairs or samples than the limits allow."""
    require_at_most(transmitting * receiving, MAX_ANTENNA_PAIRS, "pairs of antennas")
    require_at_most(receiving * tones, MAX_SAMPLES, "samples (receive antennas times tones)")


def _rows_of(value: Any, count: int, name: str, target: str) -> Ints:
    rows = np.asarray(value)
    if rows.size == 0:
        raise ValueError(f"{name} is empty. Give at least one triangle.")
    if rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() >= count:
        raise ValueError(f"{name} must be rows of {target}: whole numbers from 0 to {count - 1}.")
    return np.ascontiguousarray(rows, dtype=np.int64)


def as_mesh(value: Any) -> Mesh:
    """A sound mesh, with its arrays in the types that kernels expect."""
    if not isinstance(value, Mesh):
        raise ValueError(f"must be a Mesh, not {shown(value)}. See Mesh.from_arrays and read_mesh.")
    try:
        vertices_m = as_points(value.vertices_m)
    except ValueError as error:
        raise ValueError(f"vertices_m {error}") from None
    names = value.part_names
    if not isinstance(names, list | tuple) or not all(isinstance(each, str) for each in names):
        raise ValueError(f"part_names must be a list of names, not {shown(names)}.")
    faces = _rows_of(value.faces, len(vertices_m), "faces", "vertices_m")
    parts = _rows_of(value.face_parts, len(names), "face_parts", "part_names")
    if faces.ndim != 2 or faces.shape[1] != 3:
        raise ValueError(f"faces has shape {faces.shape}, and needs (F, 3). Give triangles.")
    if parts.shape != (len(faces),):
        raise ValueError(f"face_parts has shape {parts.shape}. Give one entry for each face.")
    normals = value.corner_normals
    if normals is not None:
        normals = as_numbers(normals, "a normal for each corner")
        if normals.shape != (len(faces), 3, 3):
            raise ValueError(f"corner_normals has shape {normals.shape}, and needs (F, 3, 3).")
    return Mesh(vertices_m, faces, parts, tuple(names), normals)


def _is_passive(medium: Medium) -> bool:
    finite = bool(np.isfinite(np.concatenate(astuple(medium), axis=None)).all())
    return finite and medium.permittivity > 0 and medium.conductivity_s_m >= 0


def is_only_named(material: Material) -> bool:
    """Whether the material is a built-in one's name, still to be looked up for a band."""
    return material.substrate is None and not material.layers


def _as_material(material: Any) -> Material:
    if isinstance(material, str):
        return Material(material, None)
    if not isinstance(material, Material):
        raise ValueError(f'must be names such as "concrete", or Materials, not {shown(material)}.')
    media = [layer.medium for layer in material.layers]
    media += [] if material.substrate is None else [material.substrate]
    lengths_m = [
        material.roughness_m,
        material.scattering.texture_m,
        *(layer.thickness_m for layer in material.layers),
    ]
    if not all(map(_is_passive, media)) or not all(0 <= each < np.inf for each in lengths_m):
        raise ValueError(
            f'"{material.name}" needs finite numbers: a permittivity above 0, and no negative '
            "conductivity, thickness or roughness."
        )
    rough = material.scattering
    shares = rough.coefficient, rough.cross_polarisation, rough.exponent / HIGHEST_EXPONENT
    if rough.pattern not in LOBES or not all(0 <= each <= 1 for each in shares):
        raise ValueError(
            f'"{material.name}" needs a scattering coefficient and a cross-polarisation from 0 to '
            f"1, an exponent up to {HIGHEST_EXPONENT:g}, and a pattern: {', '.join(LOBES)}."
        )
    return material


def _materials(value: Any) -> tuple[Material, ...]:
    return tuple(map(_as_material, value if isinstance(value, list | tuple) else [value]))


CheckedMesh = Annotated[Mesh, PlainValidator(as_mesh)]
CheckedMaterials = Annotated[tuple[Material, ...], PlainValidator(_materials)]
