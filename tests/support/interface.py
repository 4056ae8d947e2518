"""List the public interface. `python -m tests.support.interface` prints it, for a release."""

import dataclasses
import inspect

import typer

import compop
import compop.cli
import raysim
import raysim.cli.app
from raysim.scene.load import shipped_scenes
from raysim.scene.schema import scene_schema

# What the package keeps on public classes for its own use. docs/python-api.md names them.
INTERNAL = {
    "Antennas": {"state", "heading_rad", "present"},
    "SceneObject": {"state", "joints", "placement", "in_own_frame"},
    "Scene": {"absent_objects", "links"},
    "Radio": {"comb"},
    "Trajectory": {"state", "stays_s", "is_present"},
    "TrackResult": {"last_capture"},
    **{name: {"SHAPES"} for name in ("ChannelEstimates", "PathList", "RadarCube")},
}


def _parameters(name, function, hidden=()):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name in hidden:
            continue
        position = "keyword" if each.kind == each.KEYWORD_ONLY else f"#{place}"
        default = getattr(each.default, "__name__", repr(each.default))
        yield f"{name}({each.name}) {position}" + f" = {default}" * (each.default is not each.empty)


def _names(prefix, module):
    for name in getattr(module, "__all__", ()):
        value, label = getattr(module, name), f"{prefix}.{name}"
        yield label
        if inspect.ismodule(value):
            yield from _names(label, value)
        if inspect.isfunction(function := inspect.unwrap(value)):
            yield from _parameters(label, function)
        elif dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
            hidden = INTERNAL.get(name, ())
            yield from _parameters(label, value, hidden)
            members = (each for each in vars(value) if each[0] != "_" and each not in hidden)
            yield from (f"{label}.{each}" for each in members)


def _keys():
    schema = scene_schema()
    for table in (schema, *schema["$defs"].values()):
        for key, kind in table["properties"].items():
            default = f" = {kind['default']}" if "default" in kind else ""
            yield f"key {table['title']}.{key}{default}"


def _flags(program, app):
    for name, command in typer.main.get_command(app).commands.items():
        for each in command.params:
            for flag in (*each.opts, *each.secondary_opts):
                yield f"{program} {name} {flag} = {each.default}"


def interface():
    return sorted(
        {
            *_names("raysim", raysim),
            *_names("compop", compop),
            *_keys(),
            *(f"scene {name}" for name in shipped_scenes()),
            *_flags("raysim", raysim.cli.app.app),
            *_flags("compop", compop.cli.app),
        }
    )


if __name__ == "__main__":
    print(*interface(), sep="\n")
