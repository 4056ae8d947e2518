"""List the public interface. `python -m tests.support.interface` prints it, for a release."""

import dataclasses
import inspect

import typer

import compop
import compop.cli
import raysim
import raysim.cli.app


def _parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = "keyword" if each.kind == each.KEYWORD_ONLY else f"#{place}"
        default = getattr(each.default, "__name__", repr(each.default))
        yield f"{name}({each.name}) {position}" + f" = {default}" * (each.default is not each.empty)


def _names(prefix, module):
    for name in getattr(module, "__all__", ()):
        value, label = getattr(module, name), f"{prefix}.{name}"
        yield label
        if inspect.ismodule(value):
            yield from _names(label, value)
        elif inspect.isfunction(value):
            yield from _parameters(label, value)
        elif dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
            yield from _parameters(label, value)
            yield from (f"{label}.{each}" for each in vars(value) if not each.startswith("_"))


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
            *_flags("raysim", raysim.cli.app.app),
            *_flags("compop", compop.cli.app),
        }
    )


if __name__ == "__main__":
    print(*interface(), sep="\n")
