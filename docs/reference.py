"""Writes the JSON schema and the reference page: `python -m docs.reference`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from strifle.config.sections import Config

_INTRODUCTION = """# Config reference

<!-- Written by `make reference`. -->

Relative paths start at the config file's folder. A list of one may be written as its item alone,
and a penalty or a density ratio as its name alone.

| key | values | default | meaning |
|---|---|---|---|
"""
_TYPE_WORDS = {"string": "text", "boolean": "true, false"}


def generated_files() -> dict[Path, str]:
    schema = Config.model_json_schema()
    rows = "".join(_rows(schema, schema["$defs"], prefix="", seen={}))
    return {
        Path("workflow/schemas/config.schema.json"): json.dumps(schema, indent=2) + "\n",
        Path("docs/config.md"): _INTRODUCTION + rows,
    }


def _rows(
    section: dict[str, Any], sections: dict[str, Any], prefix: str, seen: dict[str, str]
) -> Iterator[str]:
    for name, field in section["properties"].items():
        key, meaning = prefix + name, field.get("description", "")
        inner = _section_of(field)
        if inner is None:
            required = name in section.get("required", ())
            default = "required" if required else _default(field.get("default"))
            yield f"| `{key}` | {_values(field)} | {default} | {meaning} |\n"
        elif inner in seen:
            yield f"| `{key}` | as `{seen[inner]}` | | {meaning} |\n"
        else:
            seen[inner] = key
            if meaning:
                yield f"| `{key}` | section | | {meaning} |\n"
            step = "[]." if field.get("type") == "array" else "."
            yield from _rows(sections[inner], sections, key + step, seen)


def _section_of(field: dict[str, Any]) -> str | None:
    for option in (field, field.get("items", {}), *field.get("anyOf", ())):
        if "$ref" in option:
            return str(option["$ref"]).rpartition("/")[2]
    return None


def _values(field: dict[str, Any]) -> str:
    if "anyOf" in field:
        return ", ".join(_values(one) for one in field["anyOf"] if one.get("type") != "null")
    if "enum" in field or "const" in field:
        return ", ".join(f"`{value}`" for value in field.get("enum", [field.get("const")]))
    if field["type"] == "object":
        return f"{_values(field['additionalProperties'])}, or one for each name"
    if field["type"] == "array":
        return f"list of {_values(field['items'])}"
    return str(field.get("format") or _TYPE_WORDS.get(field["type"], field["type"]))


def _default(value: Any) -> str:
    return "" if value in (None, [], {}) else "`" + json.dumps(value).replace('"', "") + "`"


if __name__ == "__main__":
    for path, content in generated_files().items():
        path.write_text(content, encoding="utf-8")
