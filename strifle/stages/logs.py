"""Finding out from the logs why jobs failed, wherever they ran."""

from pathlib import Path

ERROR_HEADING = "Error: "


def errors_in(logs: list[Path]) -> list[str]:
    """The distinct messages with which these jobs ended."""
    texts = (log.read_text(encoding="utf-8", errors="replace") for log in logs if log.is_file())
    messages = (text.partition(f"\n{ERROR_HEADING}")[2].strip() for text in texts)
    return list(dict.fromkeys(message for message in messages if message))
