import json
import tomllib

import pytest
from jsonschema import Draft202012Validator

from raysim.scene.load import resolve_scene, shipped_scenes
from raysim.scene.schema import scene_schema

SHIPPED = json.loads(shipped_scenes()["paper"].with_name("scene.schema.json").read_bytes())


def test_the_shipped_schema_is_current():
    Draft202012Validator.check_schema(SHIPPED)
    remedy = "run: python -m raysim.scene.schema > scenes/scene.schema.json"
    assert json.loads(json.dumps(scene_schema())) == SHIPPED, remedy


@pytest.mark.parametrize("name", shipped_scenes())
def test_shipped_scenes_follow_it(name):
    Draft202012Validator(SHIPPED).validate(tomllib.loads(shipped_scenes()[name].read_text()))
    Draft202012Validator(SHIPPED).validate(resolve_scene(name))


@pytest.mark.parametrize(
    "change",
    [
        {"radio": {"tone": 4}},
        {"radio": {"tones": 0}},
        {"propagation": {"max_bounces": 99}},
        {"object": [{"name": "a", "shape": "boat"}]},
        {"receiver": {}},
        {"receiver": {"antennas": {"layout": "grid", "rows": 2}}},
    ],
)
def test_it_refuses_what_loading_refuses(change):
    assert not Draft202012Validator(SHIPPED).is_valid(resolve_scene("paper") | change)
