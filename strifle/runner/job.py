"""Running one job: its lock, its log, its notes, and what it says when it fails."""

import fcntl
import json
import os
import resource
import sys
import time
import traceback
from contextlib import redirect_stderr, suppress
from pathlib import Path
from typing import Any, TextIO

from pydantic import TypeAdapter

from strifle.errors import ChangedError, InputError, collected_notes
from strifle.runner.catalog import stage_of
from strifle.runner.environment import cache_settings, in_slurm, limit_threads
from strifle.runner.logs import DISK_FULL, ERROR_HEADING, NOTE_HEADING, is_disk_full
from strifle.store.files import Files, staged
from strifle.store.output_folder import record_finish
from strifle.store.stopped import stopped_by, write_stopped


def run_job(task_name: str, threads: str, log_name: str) -> int:
    path, output = Path(log_name), Path(task_name).parents[1]
    limit_threads(threads)
    os.environ.update(cache_settings(output / ".cache"))
    try:
        task = json.loads(Path(task_name).read_bytes())
        for private in (output / "logs", output / "stages"):  # an error may quote a cell
            private.mkdir(exist_ok=True)
            private.chmod(0o700)
        with path.with_name(f".{path.stem}.lock").open("w") as lock:
            # A killed run can leave this job's twin running. Waiting keeps their files apart.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            with path.open("w", encoding="utf-8") as log, redirect_stderr(log):
                if message := _attempt(task, log):
                    print(f"{ERROR_HEADING}{message}", file=log)
                    if in_slurm():  # whose own log may be anywhere, and open to everyone
                        message = f"The job failed. The cause is in {path.absolute()}."
                else:
                    record_finish(path, output, Files.of(task["outputs"]).paths)
    except OSError as error:
        message = DISK_FULL if is_disk_full(str(error)) else f"{path}: {error.strerror}."
    if message:
        print(f"{ERROR_HEADING}{message}", file=sys.stderr)
    return 1 if message else 0


def _attempt(task: dict[str, Any], log: TextIO) -> str | None:
    """Run the job, and return what went wrong, if anything."""
    try:
        (_run_unless_stopped if task["study"] else _run)(task, log)
    except InputError as error:
        return str(error)
    except MemoryError:
        return f"{task['tracked']['rule']} ran out of memory. Give it more, or use fewer variants."
    except Exception as error:
        if is_disk_full(str(error)):
            return DISK_FULL
        traceback.print_exc(file=log)
        return (
            f"strifle failed with {type(error).__name__}: {error}\n"
            f"The details are in {Path(log.name).absolute()}."
        )
    return None


def _run_unless_stopped(task: dict[str, Any], log: TextIO) -> None:
    """For a job of one study among several."""
    reason = next(filter(None, map(stopped_by, Files.of(task["inputs"]).paths)), None)
    if reason:
        print(json.dumps(task["tracked"], indent=2), file=log)
    else:
        try:
            _run(task, log)
        except ChangedError:
            raise
        except InputError as error:
            reason = str(error)
    if reason:
        print(f"The study cannot be fitted. {reason}", file=log)
        write_stopped(Files.of(task["outputs"]), reason)


def _run(task: dict[str, Any], log: TextIO) -> None:
    # It imports polars, which must find the limit on its threads already set.
    from strifle.runner.watching import holding_still, stamp_of_job

    started = time.perf_counter()
    print(json.dumps(task["tracked"], indent=2), file=log, flush=True)
    stage = TypeAdapter(stage_of(task["tracked"]["rule"])).validate_python(task["settings"])
    reads = Files.of(task["reads"])
    with (
        staged(Files.of(task["outputs"])) as outputs,
        holding_still(reads),
        collected_notes() as notes,
    ):
        if "stamp" in outputs:
            outputs.write_json("stamp", stamp_of_job(stage, reads, task))
        stage.run(Files(Files.of(task["inputs"]) | reads), outputs)
        if "notes" in outputs:
            outputs.write_json("notes", notes)
    for note in notes:
        print(f"{NOTE_HEADING}{note}", file=log)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # bytes on macOS, and kB on Linux
    print(f"Peak memory: {peak >> (20 if sys.platform == 'darwin' else 10)} MB.", file=log)
    print(f"Finished in {time.perf_counter() - started:.1f} s.", file=log)
