"""Runs one job for Snakemake: `python -m strifle.stages THREADS JOB TASK LOG`."""

import fcntl
import json
import os
import sys
import time
import traceback
from contextlib import redirect_stderr, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TextIO

from strifle.errors import InputError, collected_notes
from strifle.stages.environment import cache_settings, limit_threads
from strifle.stages.job import Job, staged
from strifle.stages.logs import DISK_FULL, ERROR_HEADING, is_disk_full
from strifle.stages.user_files import files_behind, fingerprint


def main(threads: str, job_json: str, task_json: str, log_name: str) -> int:
    path = Path(log_name)
    logs = next(folder for folder in path.parents if folder.name == "logs")
    limit_threads(threads)
    os.environ.update(cache_settings(logs.parent / ".cache"))
    try:
        logs.chmod(0o700)  # an error may quote a cell
        with path.with_name(f".{path.stem}.lock").open("w") as lock:
            # A killed run can leave this job's twin running. Waiting keeps their files apart.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            with path.open("w", encoding="utf-8") as log, redirect_stderr(log):
                message = _attempt(json.loads(task_json), json.loads(job_json), log)
                if message:
                    print(f"{ERROR_HEADING}{message}", file=log)
    except OSError as error:
        message = DISK_FULL if is_disk_full(str(error)) else f"{path}: {error.strerror}."
    if message:
        print(f"{ERROR_HEADING}{message}", file=sys.stderr)
    return 1 if message else 0


def _attempt(task: dict[str, Any], files: dict[str, Any], log: TextIO) -> str | None:
    """Run the job, and return what went wrong, if anything."""
    try:
        _run(task, files, log)
    except InputError as error:
        return str(error)
    except MemoryError:
        return f"{task['rule']} ran out of memory. Give it more, or use fewer variants."
    except Exception as error:
        if is_disk_full(str(error)):
            return DISK_FULL
        traceback.print_exc(file=log)
        return (
            f"strifle failed with {type(error).__name__}: {error}\n"
            f"The details are in {Path(log.name).absolute()}."
        )
    return None


def _run(task: dict[str, Any], files: dict[str, Any], log: TextIO) -> None:
    started = time.perf_counter()
    print(json.dumps(task, indent=2), file=log, flush=True)
    inputs, outputs = (
        {name: [Path(path) for path in paths] for name, paths in files[side].items()}
        for side in ("inputs", "outputs")
    )
    for path in outputs.get("notes", ()):
        # The notes are always under stages/, which holds person-level data.
        next(folder for folder in path.parents if folder.name == "stages").chmod(0o700)

    with staged(outputs) as partial, collected_notes() as notes:
        job = Job(task["settings"], inputs, partial, files["wildcards"])
        if "stamp" in outputs:
            inputs["watched"] = files_behind(task["reads"])
            stamp = {"token": task["token"], "fingerprint": fingerprint(task["reads"])}
            job.write_json("stamp", stamp)
        import_module(f"strifle.stages.{task['rule']}").run(job)
        if "notes" in outputs:
            job.write_json("notes", notes)
    for note in notes:
        print(f"Note: {note}", file=log)
    print(f"Finished in {time.perf_counter() - started:.1f} s.", file=log)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
