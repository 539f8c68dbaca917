"""Reading the config file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

import yaml
from pydantic import Field

from strifle.config.sections import Config
from strifle.errors import InputError, could_hold_password
from strifle.settings.base import OneOrMore, Settings
from strifle.settings.events import EventFiles

FILL_IN = "FILL_IN_"  # starts each value that `strifle init` left open


class _Events(Settings):
    events: OneOrMore[EventFiles] = Field(min_length=1)


def load_config(path: Path) -> Config:
    return config_from(_read(path), path)


def load_events(path: Path) -> list[EventFiles]:
    """The section `events` of a config, or of a file that has no other."""
    values = _read(path)
    section = {"events": values.get("events")} if isinstance(values, dict) else {}
    _refuse_stray_urls(section, path.name)
    return _Events.checked(section, path.name, context={"folder": path.absolute().parent}).events


def _read(path: Path) -> Any:
    try:
        content = path.read_text(encoding="utf-8-sig")
        root = yaml.compose(content, yaml.SafeLoader)
        _refuse_repeated_keys(root, path)
        if questions := list(_questions(root, "", content.splitlines())):
            raise InputError("\n".join(f"{path.name}, {question}" for question in questions))
        return yaml.load(content, AsWritten)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. `strifle init` writes a new config.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except ValueError:
        raise InputError(
            f"{path} has an impossible date. Write YYYY-MM-DD, or put quotes round what is no date."
        ) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        # YAML's own words quote what it found, which may be a password.
        raise InputError(
            f"{where}: this is not valid YAML. "
            "Indent with spaces, and put quotes round text that has *, : or #."
        ) from None


def config_from(values: Any, path: Path, files: Sequence[Path] = ()) -> Config:
    """Validate the content of the config at `path`, from whose folder relative paths start.

    `files` are those from which another reader of YAML took the `values`.
    """
    if isinstance(values, dict):
        # Snakemake reads the file itself, and leaves a byte-order mark on the first key.
        values = {str(key).removeprefix("\ufeff"): value for key, value in values.items()}
    values = as_written(values, files)
    _refuse_stray_urls(values, path.name)
    config = Config.checked(values, path.name, context={"folder": path.absolute().parent})
    return config.snapshots_in(config.output / "database")


def _refuse_stray_urls(value: Any, origin: str, key: str = "") -> None:
    """Under any other key, a URL would be quoted in errors and copied into the report."""
    if key in ("events.url", "cohort.path.url"):
        return
    if isinstance(value, dict):
        for name, inner in value.items():
            _refuse_stray_urls(name, origin, key)
            _refuse_stray_urls(inner, origin, f"{key}.{name}".removeprefix("."))
    elif isinstance(value, list):
        for inner in value:
            _refuse_stray_urls(inner, origin, key)
    elif could_hold_password(str(value)) or (key.endswith("path") and "://" in str(value)):
        raise InputError(
            f"{origin}: {key or 'it'} seems to hold a URL. A database's belongs under the key url, "
            "in an entry of events or cohort.path."
        )


def _questions(node: yaml.Node | None, key: str, lines: list[str]) -> Iterator[str]:
    """Each setting that is still open, with the question that the draft wrote above it."""
    for name, value in node.value if isinstance(node, yaml.MappingNode) else ():
        setting = f"{key}.{name.value}".removeprefix(".")
        items = value.value if isinstance(value, yaml.SequenceNode) else [value]
        for item in items:
            if not isinstance(item, yaml.ScalarNode):
                yield from _questions(item, setting, lines)
            elif re.fullmatch(f"{FILL_IN}[A-Z]+", item.value):
                line = name.start_mark.line
                above = (text.strip() for text in reversed(lines[:line]))
                comment = list(takewhile(lambda text: text.startswith("#"), above))
                words = " ".join(text.lstrip("# ") for text in reversed(comment))
                question = words.partition("Fill in:")[2]
                yield f"line {line + 1}: {setting} is still {item.value}.{question}"


def _refuse_repeated_keys(node: yaml.Node | None, path: Path) -> None:
    """YAML readers keep the last of a repeated key, and say nothing."""
    if not isinstance(node, yaml.MappingNode):
        return
    seen = set()
    for key, value in node.value:
        if str(key.value) in seen:
            raise InputError(
                f"{path}, line {key.start_mark.line + 1}: {key.value!r} is set twice. Keep one."
            )
        seen.add(str(key.value))
        _refuse_repeated_keys(value, path)


class AsWritten(yaml.SafeLoader):
    """Leaves to each setting's type whether its text is a number, a truth or a date."""


def _scalar(loader: AsWritten, node: yaml.ScalarNode) -> Any:
    """YAML's own reading, where that cannot have lost anything."""
    value = yaml.SafeLoader.yaml_constructors[node.tag](loader, node)
    is_plain = isinstance(value, int) and node.value == str(value).lower()
    return value if is_plain or node.value in ("", "~", "null", ".inf") else node.value


for _tag in ("int", "float", "bool", "null", "timestamp"):
    AsWritten.add_constructor(f"tag:yaml.org,2002:{_tag}", _scalar)


def as_written(values: Any, paths: Sequence[Path]) -> Any:
    """What Snakemake read from these files, or from one section of them, with its text restored."""
    for path in reversed(paths):
        # A file that only Snakemake can read keeps Snakemake's values.
        with suppress(OSError, ValueError, yaml.YAMLError):
            content = Path(path).read_text(encoding="utf-8-sig")
            for read, written in _sections(yaml.safe_load(content), yaml.load(content, AsWritten)):
                values = _restored(values, read, written)
    return values


def _sections(read: Any, written: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(read, dict):
        yield read, written
        for key in read.keys() & written.keys():
            yield from _sections(read[key], written[key])


def _restored(value: Any, read: Any, written: Any) -> Any:
    """A value that differs from the file's was set elsewhere, and stays."""
    if value == read:
        return written
    if not (isinstance(value, dict) and isinstance(read, dict) and len(read) == len(written)):
        return value
    restored = dict(value)
    for key, text in zip(read, written, strict=True):
        if key in restored:
            restored[text] = _restored(restored.pop(key), read[key], written[text])
    return restored
