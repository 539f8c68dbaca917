"""Finding out from the logs what jobs were asked and why they failed, wherever they ran."""

import json
import re
from pathlib import Path
from typing import Any

ERROR_HEADING = "Error: "
NOTE_HEADING = "Note: "
DISK_FULL = (
    "The disk or your quota is full. Free some space and run again: finished steps are kept."
)


def is_disk_full(text: str) -> bool:
    """Each library words it in its own way. numpy says only how much it could write."""
    return bool(re.search(r"No space left|Disk quota exceeded|\d+ requested and \d+ written", text))


def task_in(log: Path) -> dict[str, Any]:
    """The task with which a job's log begins, or nothing."""
    try:
        return dict(json.JSONDecoder().raw_decode(log.read_text(encoding="utf-8"))[0])
    except (OSError, ValueError):
        return {}


def is_unfinished(log: Path) -> bool:
    return bool(task_in(log)) and "\nFinished in " not in log.read_text(encoding="utf-8")


def errors_in(logs: list[Path]) -> list[str]:
    """The distinct messages with which these jobs ended."""
    texts = (log.read_text(encoding="utf-8", errors="replace") for log in logs if log.is_file())
    messages = (text.partition(f"\n{ERROR_HEADING}")[2].strip() for text in texts)
    return list(dict.fromkeys(message for message in messages if message))
