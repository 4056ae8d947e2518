"""Edits that leave a COLLADA document with only what pycollada reads right."""

from urllib.parse import unquote
from xml.etree.ElementTree import Element, SubElement

from raysim.errors import InputError
from raysim.scene.meshes.collada_sources import plain_source
from raysim.scene.meshes.contents import damaged

_KEPT = ("library_geometries", "library_nodes", "library_visual_scenes", "scene")
_TRANSFORMS = ("matrix", "translate", "rotate", "scale", "lookat")
_SURFACES = ("triangles", "polylist", "polygons", "tristrips", "trifans")


def repair(document: Element) -> list[str]:
    """Edit the document in place, and say what the user should know was left out."""
    for element in document.iter():
        if element.tag in ("float_array", *_TRANSFORMS) and element.text:
            element.text = element.text.replace(",", ".")
    arrays = {a.get("id"): a for a in document.iter() if a.tag in ("float_array", "int_array")}
    _unescape_addresses(document)
    notes = _drop_controllers(document)
    _set_bindings_aside(document)
    # A missing texture or a broken effect would stop pycollada.
    document[:] = [each for each in document if each.tag in _KEPT]
    for node in [*document.iter("node"), *document.iter("visual_scene")]:
        _prune_node(node)
    for geometry in document.iter("geometry"):
        _prune_geometry(geometry, arrays)
    return notes


def _unescape_addresses(document: Element) -> None:
    """An id such as "Tür" is escaped where it is referred to."""
    ids = {each.get("id") for each in document.iter()}
    for element in document.iter():
        for key in ("url", "source"):
            address = element.get(key, "")
            if address.startswith("#") and address[1:] not in ids:
                element.set(key, unquote(address))


def _target(url: str | None) -> str:
    file, mark, name = (url or "").partition("#")
    if file and mark:
        raise InputError(f'it takes a part from another file, "{url}". Export it as one file.')
    return name or file


def _drop_controllers(document: Element) -> list[str]:
    """Put each skinned or morphed instance's plain geometry in its place."""
    controllers = {each.get("id"): each for each in document.iter("controller")}
    instances = list(document.iter("instance_controller"))
    for instance in instances:
        url, bindings = instance.get("url"), instance.findall("bind_material")
        instance.clear()
        instance.tag = "node"
        unvisited = dict(controllers)
        while (controller := unvisited.pop(_target(url), None)) is not None:
            deformer = next(each for each in controller if each.tag in ("skin", "morph"))
            if matrix := deformer.findtext("bind_shape_matrix"):
                SubElement(instance, "matrix").text = matrix.replace(",", ".")
            url = deformer.get("source")
        SubElement(instance, "instance_geometry", url=url or "").extend(bindings)
    return ["its skinned or morphed meshes are read in their bind pose."] if instances else []


def _set_bindings_aside(document: Element) -> None:
    """Turn material bindings into <binding symbol name>, which need no effect to exist."""
    names = {each.get("id"): each.get("name") for each in document.iter("material")}
    for instance in document.iter("instance_geometry"):
        bindings = list(instance.iter("instance_material"))
        del instance[:]
        for each in bindings:
            target = each.get("target", "").rpartition("#")[2]
            name = names.get(target) or names.get(unquote(target)) or target
            SubElement(instance, "binding", symbol=each.get("symbol", ""), name=name)


def _prune_node(node: Element) -> None:
    if node.find("skew") is not None:
        raise InputError("it has a <skew> transform. Export it with matrices instead.")
    instances = ("instance_node", "instance_geometry")
    node[:] = [each for each in node if each.tag in ("node", *instances, *_TRANSFORMS)]
    for each in node:
        if each.tag in instances:
            each.set("url", "#" + _target(each.get("url")))


def _prune_geometry(geometry: Element, arrays: dict[str | None, Element]) -> None:
    if geometry.find("brep") is not None:
        raise InputError("it has CAD (B-rep) surfaces. Export them as triangles.")
    mesh = geometry.find("mesh")
    del geometry[:]
    if mesh is None or not any(_has_faces(each) for each in mesh):
        SubElement(geometry, "mesh")
        return
    geometry.append(mesh)
    vertices = mesh.find("vertices")
    if vertices is None:
        raise damaged("a <mesh> has no <vertices>")
    vertices[:] = [each for each in vertices if each.get("semantic") in ("POSITION", "NORMAL")]
    positions = next(each for each in vertices if each.get("semantic") == "POSITION")
    surfaces = [each for each in mesh if _has_faces(each)]
    for surface in surfaces:
        for each in surface.iterfind("input"):
            # Other inputs only hold a column of the indices. pycollada checks no colour.
            if each.get("semantic") not in ("VERTEX", "NORMAL"):
                each.attrib.update(semantic="COLOR", source=positions.get("source", ""))
        _flatten_lists(surface)
    used = {each.get("source") for holder in (vertices, *surfaces) for each in holder}
    sources = [each for each in mesh.iterfind("source") if f"#{each.get('id')}" in used]
    mesh[:] = [*(plain_source(each, arrays) for each in sources), vertices, *surfaces]


def _has_faces(element: Element) -> bool:
    return element.tag in _SURFACES and any((p.text or "").strip() for p in element.iter("p"))


def _flatten_lists(surface: Element) -> None:
    """pycollada skips polygons with holes, and all lists of triangles but the first."""
    rings = [
        each for each in surface.iter() if each.tag in ("p", "h") and (each.text or "").strip()
    ]
    surface[:] = [each for each in surface if each.tag in ("input", "vcount")]
    if surface.tag in ("triangles", "polylist"):
        SubElement(surface, "p").text = " ".join(each.text or "" for each in rings)
        return
    for each in rings:
        SubElement(surface, "p", {"hole": "true"} if each.tag == "h" else {}).text = each.text
