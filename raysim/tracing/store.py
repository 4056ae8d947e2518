"""What was built for earlier scenes, for as long as later ones may use it."""

import hashlib
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from raysim.arrays import Ints
from raysim.em.materials import Material
from raysim.geometry.mesh import Mesh
from raysim.geometry.surfaces import Surfaces

MOST_SPARE_TRIANGLES = 120_000  # of vehicles that the last scene lacked; each takes about 1 kB


class Tables(NamedTuple):
    """A `World` without its scene and its antennas."""

    surfaces: Surfaces
    materials: tuple[Material, ...]
    material_of: Ints
    built: dict[Any, Any]


Entry = tuple[Any, Tables]  # keys are compared and never hashed, since materials hash slowly

_last: WeakKeyDictionary[Mesh, list[Entry]] = WeakKeyDictionary()
_vehicles: list[Entry] = []  # the last used first
_digests: WeakKeyDictionary[Mesh, tuple[int, bytes]] = WeakKeyDictionary()


class Store:
    """One scene's access to the tables of the last scene, and of recent vehicles."""

    def __init__(self) -> None:
        self._known = [entry for entries in list(_last.values()) for entry in entries] + _vehicles
        self._used: list[Entry] = []

    def get(self, key: Any, build: Callable[[], Tables], may_return: bool = False) -> Tables:
        """The tables that were built under an equal key, or else new ones.

        Those that `may_return`, as a rigid vehicle's do, outlast the scenes that have them.
        """
        entry = next((each for each in self._used if each[0] == key), None)
        if entry is None:
            entry = next((each for each in self._known if each[0] == key), None) or (key, build())
            self._used.append(entry)
            if may_return:
                recent = [entry, *(each for each in _vehicles if each is not entry)]
                sizes = np.cumsum([len(tables.material_of) for _, tables in recent])
                _vehicles[:] = recent[: np.searchsorted(sizes, MOST_SPARE_TRIANGLES)]
        return entry[1]

    def keep(self, anchor: Mesh) -> None:
        """Hold what this scene has used, until another is compiled or the mesh is gone."""
        _last.clear()
        _last[anchor] = self._used


def forget_surfaces() -> None:
    """Let go of everything that is kept for reuse."""
    for each in (_last, _vehicles, _digests):
        each.clear()


def digests_of(meshes: Sequence[Mesh]) -> list[bytes]:
    """Equal for equal meshes. A mesh is read again only if it has been edited in place."""
    digests = []
    for mesh in meshes:
        arrays, check = (mesh.vertices_m, mesh.faces, mesh.face_parts, mesh.corner_normals), 0
        for array in arrays:
            if array is not None and array.flags.writeable:
                check = zlib.crc32(np.ascontiguousarray(array).data, check)
        known = _digests.get(mesh)
        if known is None or known[0] != check:
            digest = hashlib.sha256(b"%d %d" % (len(mesh.vertices_m), len(mesh.faces)))
            for array in arrays:
                digest.update(b"" if array is None else np.ascontiguousarray(array).data)
            known = _digests[mesh] = check, digest.digest()
        digests.append(known[1])
    return digests
