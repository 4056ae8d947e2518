"""`raysim inspect`."""

import json
import warnings
from collections import Counter
from typing import Annotated, Any

import typer

from compop.terminal import print_rows, warn, working
from raysim.cli.options import (
    ForwardOption,
    LengthOption,
    SetOption,
    UnitsOption,
    UpOption,
    open_scene,
)
from raysim.errors import InputError, InputWarning

Report = dict[str, Any]
Rows = list[tuple[str, str]]

_MOST_ROWS = 100  # of parts or objects; the JSON has them all


def inspect(
    source: Annotated[
        str,
        typer.Argument(
            metavar="MESH|SCENE",
            help="A mesh file, a Sionna RT scene (FILE.xml or sionna:NAME), or a scene.",
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    units: UnitsOption = None,
    up: UpOption = None,
    forward: ForwardOption = None,
    length_m: LengthOption = None,
    settings: SetOption = None,
) -> None:
    """Describe a mesh or a scene, and what is wrong with it."""
    from raysim.scene.meshes import is_mesh_name

    if is_mesh_name(source):
        from raysim.inspection.meshes import inspect_mesh

        if settings:
            raise InputError(f"{source}: --set changes a scene, and this is a mesh. Remove it.")
        report = inspect_mesh(source, units, up, forward=forward, length_m=length_m)
    elif any(each is not None for each in (units, up, forward, length_m)):
        raise InputError(
            f"{source}: --units, --up, --forward and --length-m apply to a mesh file. In a scene, "
            "set them on the object, as with --set object.NAME.units=cm."
        )
    else:
        report = _scene_report(source, settings)
    if as_json:
        typer.echo(json.dumps(report, indent=2))
        return
    print_rows(_mesh_rows(report) if "mesh" in report else _scene_rows(report))
    for warning in report["warnings"]:
        warn(warning)


def _scene_report(source: str, settings: list[str] | None) -> Report:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        scene = open_scene(source, settings)
        with working("Inspecting"):
            from raysim.inspection.scenes import inspect_scene

            report = inspect_scene(scene)
    report["warnings"][:0] = dict.fromkeys(str(each.message) for each in caught)
    return report


def _size(report: Report) -> str:
    return "{:,.5g} × {:,.5g} × {:,.5g} m".format(*(round(e, 9) for e in report["extents_m"]))


def _amount(report: Report) -> str:
    return f"{report['triangles']:,} triangles, {report['area_m2']:,.6g} m²"


def _capped(rows: Rows) -> Rows:
    more = len(rows) - _MOST_ROWS
    return rows if more <= 0 else [*rows[:_MOST_ROWS], ("", f"and {more:,} more: see --json")]


def _part_rows(parts: list[Report]) -> Rows:
    """A row for each material, with its parts from the largest down."""
    names: dict[str, list[str]] = {}
    areas_m2: Counter[str] = Counter()
    for part in sorted(parts, key=lambda part: -part["area_m2"]):
        material = part["material"] or "no material"
        names.setdefault(material, []).append(f'"{part["name"]}"' if part["name"] else "unnamed")
        areas_m2[material] += part["area_m2"]
    most = 40 if len(parts) <= _MOST_ROWS else 3
    return [
        (
            f"  {material}",
            f"{area_m2:,.4g} m²: {', '.join(names[material][:most])}"
            + (f" and {more:,} more" if (more := len(names[material]) - most) > 0 else ""),
        )
        for material, area_m2 in areas_m2.most_common()
    ]


def _mesh_rows(report: Report) -> Rows:
    axes = f"up {report['up']}, forward {report['forward']}"
    degenerate = report["degenerate_triangles"]
    by = "the file gives" if report["materials_from"] == "file" else 'material = "vehicle" picks'
    return [
        ("Mesh", report["mesh"]),
        ("Read as", f"units of {report['unit_m']:.6g} m, {axes}"),
        ("Size", _size(report)),
        ("Surface", _amount(report) + (f" ({degenerate:,} have no area)" if degenerate else "")),
        ("Parts", f"{len(report['parts']):,}, with the materials that {by}:"),
        *_capped(_part_rows(report["parts"])),
    ]


def _scene_rows(report: Report) -> Rows:
    from raysim.inspection.scenes import blockers_text

    objects: Rows = []
    for each in report["objects"]:
        objects.append(("Object", f'"{each["name"]}": {_size(each)}, {_amount(each)}'))
        objects += _part_rows(each["parts"])
    rows = [("Scene", f"{report['scene']}: {_size(report)}, {_amount(report)}"), *_capped(objects)]
    for device in report["devices"]:
        facts = [f'{len(c["antennas"]):,} {c["kind"]} "{c["object"]}"' for c in device["contacts"]]
        summary = ", ".join(facts) or "none inside or touching a body"
        rows.append(("Antennas", f"{device['name']}: {device['antennas']:,}, {summary}"))
    for link in report["links"]:
        counts = f"{link['pairs_in_sight']:,} in sight, {link['pairs_without_path']:,} with no path"
        rows.append(("Link", f'"{link["transmitter"]}": {link["pairs"]:,} pairs, {counts}'))
        if link["blockers"]:
            rows.append(("  blocked by", blockers_text(link)))
    if report["shadow_remedy"]:
        rows.append(("Shadows", report["shadow_remedy"]))
    return rows
