"""The JSON Schema of a scene file. `python -m raysim.scene.schema` prints it."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from raysim.scene.file.spec.scene import SceneSpec


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and every table refuses unknown keys."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        if schema.get("default") is None:
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def dataclass_schema(self, schema: core_schema.DataclassSchema) -> JsonSchemaValue:
        return super().dataclass_schema(schema) | {"additionalProperties": False}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def scene_schema() -> dict[str, Any]:
    """The keys, types and ranges, for editors. Loading checks more: how the keys go together."""
    schema = SceneSpec.model_json_schema(schema_generator=_ForToml)
    # Beside a layout, a device's table only changes the one that was drawn.
    has_antennas = {"anyOf": [{"required": ["antennas"]}, {"required": ["panel"]}]}
    return schema | {
        "$schema": _ForToml.schema_dialect,
        "title": "raysim scene",
        "if": {"not": {"required": ["layout"]}},
        "then": {
            "required": ["transmitter"],
            "anyOf": [
                {"required": ["receiver"]},
                {"properties": {"transmitter": {"contains": {"required": ["listens"]}}}},
            ],
            "properties": {
                "transmitter": {"items": has_antennas},
                "receiver": has_antennas | {"items": has_antennas},
            },
        },
    }


if __name__ == "__main__":
    print(json.dumps(scene_schema(), indent=1))
