"""`[[object]]`: a body that reflects and blocks."""

from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    WithJsonSchema,
    model_validator,
)

from raysim.geometry.mesh import Mesh
from raysim.scene.buildings import is_building_file
from raysim.scene.checking.contents import as_mesh
from raysim.scene.checking.values import PLAIN, CreaseAngle, Flag, Length, Name, one_of
from raysim.scene.file.spec.materials import Finished
from raysim.scene.file.spec.motion import Placed
from raysim.scene.file.spec.table import FileName, known_keys
from raysim.scene.objects.vehicles import GLASS_RADII_M, PEOPLE, VEHICLES

SIDES_OF_SHAPE = {
    "plane": ("length", "width"),
    "wall": ("length", "height"),
    "box": ("length", "width", "height"),
}
_NEEDED_KEYS = {
    **dict.fromkeys(SIDES_OF_SHAPE, ("size_m",)),
    "sphere": ("radius_m",),
    "cylinder": ("radius_m", "height_m"),
}
SHAPES = (*_NEEDED_KEYS, *VEHICLES, *PEOPLE)
_FILE_KEYS = ("units", "up", "forward", "length_m", "on_ground")
_VEHICLE_KEYS = ("curved", "door_radii_m", "glass_radii_m")
_GEOMETRY_KEYS = ("size_m", "radius_m", "height_m", "crs", *_FILE_KEYS, *_VEHICLE_KEYS)
_BUILDING_KEYS = ("height_m", "units", "crs")
_MESH_KEYS = ("vertices_m", "faces", "face_parts", "part_names", "corner_normals")


def _mesh_from_table(value: Any) -> Mesh:
    if isinstance(value, Mesh):
        return as_mesh(value)
    table = known_keys(value, _MESH_KEYS)
    if "vertices_m" not in table or "faces" not in table:
        raise ValueError("needs vertices_m and faces.")
    table.setdefault("face_parts", np.zeros(np.shape(table["faces"])[:1], dtype=np.int64))
    table.setdefault("part_names", ("",))
    return as_mesh(Mesh(**table))


def _mesh_as_table(mesh: Mesh) -> dict[str, Any]:
    values = {key: getattr(mesh, key) for key in _MESH_KEYS}
    return {key: np.asarray(value).tolist() for key, value in values.items() if value is not None}


_InlineMesh = Annotated[
    Mesh,
    PlainValidator(_mesh_from_table),
    WithJsonSchema({"type": "object", "required": ["vertices_m", "faces"]}),
]
MeshSource = Annotated[
    Annotated[FileName, Tag("<file>")] | Annotated[_InlineMesh, Tag("<arrays>")],
    Discriminator(lambda value: "<arrays>" if isinstance(value, Mesh | Mapping) else "<file>"),
    PlainSerializer(lambda value: _mesh_as_table(value) if isinstance(value, Mesh) else value),
]


class ObjectSpec(Finished, Placed):
    """A mesh or a built-in shape, with its materials and its pose."""

    name: Name
    mesh: MeshSource | None = None
    """A mesh file, a Sionna scene, a file of buildings, or a table of `vertices_m` and `faces`."""
    shape: Annotated[Name, one_of(SHAPES)] | None = None
    """A built-in shape or vehicle, in place of `mesh`."""
    size_m: Annotated[tuple[Length, ...], PLAIN] | None = None
    """Of a plane: length and width. Of a wall: length and height. Of a box: all three."""
    radius_m: Length | None = None
    """Of a sphere or a cylinder."""
    height_m: Length | None = None
    """Of a cylinder or a person; or of the buildings for which their file gives none."""
    units: Name | None = None
    """The mesh file's unit of length: m, cm, mm, um, km, in or ft."""
    up: Name | None = None
    """The mesh file's axis that points up, such as "y"."""
    forward: Name | None = None
    """The mesh file's axis along which the vehicle faces, such as "-y"."""
    length_m: Length | None = None
    """Scale a mesh file or a built-in vehicle to this length."""
    on_ground: Flag | None = None
    """Stand the mesh file's lowest point on `position_m`, with its footprint centred there."""
    material: Name | None = None
    """For every part that `materials` does not name. "vehicle" picks by each part's name."""
    materials: dict[Name, Name] = Field(default_factory=dict)
    """From part names, or patterns such as "*glass*", to materials."""
    extrapolate: Flag = False
    """Use built-in materials outside the frequencies for which they are tabulated."""
    crease_deg: CreaseAngle = 30.0
    """Faces that meet at less than this may be one curved surface."""
    curved: Flag | None = None
    """Give a built-in vehicle doors and side glass with the radii that are usual for it."""
    door_radii_m: Annotated[tuple[Length, ...], PLAIN] | None = None
    """Curve a built-in vehicle's sides with these radii: along it, and up it."""
    glass_radii_m: Annotated[tuple[Length, ...], PLAIN] | None = None
    """The same for the side windows of a sedan or an SUV."""
    articulated: Flag | None = None
    """Whether wheels turn and limbs swing. By default people's do, and with scattering all do."""
    crs: Name | None = None
    """The coordinate system of a GeoJSON file that is not in degrees, such as "EPSG:25832"."""

    @model_validator(mode="before")
    @classmethod
    def _walls_are_flat(cls, table: Any) -> Any:
        """A map draws real corners, however slight."""
        mesh = table.get("mesh") if isinstance(table, Mapping) else None
        is_map = isinstance(mesh, str | PathLike) and is_building_file(mesh)
        return {"crease_deg": 0.0, **table} if is_map else table

    @property
    def is_buildings(self) -> bool:
        """Whether it stands for many objects: one for each building of a map."""
        return isinstance(self.mesh, str) and is_building_file(self.mesh)

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> Self:
        if self.mesh is not None and self.shape is not None:
            raise ValueError("has both mesh and shape. Keep one.")
        if self.mesh is None and self.shape is None:
            raise ValueError(f'needs mesh = "FILE", or a shape: {", ".join(SHAPES)}.')
        needed = _NEEDED_KEYS.get(self.shape or "", ())
        if self.shape in VEHICLES:
            own = _VEHICLE_KEYS if self.shape in GLASS_RADII_M else _VEHICLE_KEYS[:-1]
            source, allowed = f'shape "{self.shape}"', ("length_m", *own)
        elif self.shape in PEOPLE:
            source, allowed = f'shape "{self.shape}"', ("height_m",)
        elif self.shape is not None:
            source, allowed = f'shape "{self.shape}"', needed
        elif self.is_buildings:
            source, allowed = "a file of buildings", _BUILDING_KEYS
        elif isinstance(self.mesh, str):
            source, allowed = "a mesh file", _FILE_KEYS
        else:
            source, allowed = "a mesh given as arrays", ()
        for key in self.given(*_GEOMETRY_KEYS):
            if key not in allowed:
                remedy = f"It takes {', '.join(allowed)}." if allowed else "Remove it."
                raise ValueError(f"{key} does not apply to {source}. {remedy}")
        for key in self.given("door_radii_m", "glass_radii_m"):
            if len(getattr(self, key)) != 2:
                raise ValueError(f"{key} needs two radii: [along the vehicle, up it].")
            if self.curved is False:
                raise ValueError(f"has both {key} and curved = false. Keep one.")
        if self.articulated and (self.shape in _NEEDED_KEYS or self.is_buildings):
            raise ValueError(f"articulated does not apply to {source}. Remove it.")
        sides = SIDES_OF_SHAPE.get(self.shape or "")
        if sides and len(self.size_m or ()) != len(sides):
            raise ValueError(f"{source} needs size_m = [{', '.join(sides)}].")
        if len(self.given(*needed)) < len(needed):
            raise ValueError(f"{source} needs {' and '.join(needed)}.")
        return self
