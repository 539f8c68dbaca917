"""A logger for Snakemake, which sends its events to the command that started it."""

import json
import logging
import os
import sys
from dataclasses import asdict, dataclass, field

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

DESCRIPTOR = "STRIFLE_EVENTS"  # names the open file that they go to


@dataclass(frozen=True)
class Event:
    kind: str  # one of Snakemake's `LogEvent`s, or nothing for a plain message
    message: str
    job: int | None = None
    rule: str = ""
    reason: str = ""  # for which the job runs
    command: str = ""
    logs: list[str] = field(default_factory=list)
    jobs: dict[str, int] = field(default_factory=dict)  # that are to run, by rule


class LogHandler(LogHandlerBase):
    # Snakemake prints as usual, and keeps nothing from this handler.
    writes_to_stream = writes_to_file = needs_rulegraph = False
    has_filter = has_formatter = True

    def __post_init__(self) -> None:
        self._events = os.fdopen(int(os.environ.pop(DESCRIPTOR)), "w", buffering=1, closefd=False)

    def emit(self, record: logging.LogRecord) -> None:
        about = vars(record)
        event = Event(
            kind=about.get("event") or "",
            message=record.getMessage(),
            job=about.get("jobid", about.get("job_id")),
            rule=about.get("rule_name", ""),
            reason=about.get("reason", ""),
            command=about.get("shellcmd") or "",
            logs=[str(path) for path in about.get("log", ())],
            jobs=about.get("stats", {}),
        )
        print(json.dumps(asdict(event)), file=self._events)


def register() -> None:
    """Makes `--logger strifle` known to the Snakemake of this process."""
    LoggerPluginRegistry().register_plugin("snakemake_logger_plugin_strifle", sys.modules[__name__])
