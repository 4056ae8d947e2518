"""The manual names all that a user can type."""

import inspect
import re

import typer

import compop.cli
import raysim.cli.app
from raysim.scene.load import shipped_scenes
from raysim.scene.schema import scene_schema
from tests.support.commands import CHECKOUT, PAGES

MANUAL = "".join(page.read_text("utf-8") for page in PAGES)


def test_every_key_and_shipped_scene():
    schema = scene_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    assert {name for name in (*keys, *shipped_scenes()) if name not in MANUAL} == set()


def test_every_command():
    page = (CHECKOUT / "docs/files-and-commands.md").read_text("utf-8")
    for program, app in (("raysim", raysim.cli.app.app), ("compop", compop.cli.app)):
        for name in typer.main.get_command(app).commands:
            assert f"`{program} {name}" in page


def test_every_public_name():
    page = (CHECKOUT / "docs/python-api.md").read_text("utf-8")
    assert {name for name in (*raysim.__all__, *compop.__all__) if f"`{name}" not in page} == set()


def test_the_listed_calls_have_those_parameters():
    page = (CHECKOUT / "docs/python-api.md").read_text("utf-8")
    calls = re.findall(r"`(\w+)\(([\w=, .]+)\)`", page)
    assert len(calls) > 25
    for name, listed in calls:
        function = getattr(raysim if name in raysim.__all__ else compop, name)
        assert set(re.findall(r"\w+", listed)) <= inspect.signature(function).parameters.keys(), (
            name
        )
