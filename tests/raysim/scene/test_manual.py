import re
import tomllib
from pathlib import Path

from raysim import load_scene
from raysim.scene.load import shipped_scenes
from raysim.scene.schema import scene_schema

DOCS = Path(__file__).resolve().parents[3] / "docs"
PAGE = (DOCS / "scene-file.md").read_text(encoding="utf-8")


def examples(language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL))


def test_its_examples_load():
    scene = load_scene(tomllib.loads(examples("toml")), {"object.road.material": "painted_wall"})
    assert (len(scene.tx_positions_m), len(scene.objects[0].materials[0].layers)) == (64, 1)
    names = {}
    exec(examples("python"), names)
    assert "bus" not in [each.name for each in names["without_bus"].objects]
    assert names["two_rays"].radio.start_hz == 76e9


def test_it_names_every_key_and_shipped_scene():
    schema = scene_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    manual = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    assert {name for name in (*keys, *shipped_scenes()) if name not in manual} == set()
