"""Runs one job for Snakemake: `python -m strifle.stages THREADS JOB TASK LOG`."""

import json
import os
import sys
import time
import traceback
from contextlib import redirect_stderr
from importlib import import_module
from pathlib import Path
from typing import Any, TextIO

from strifle.errors import InputError, collected_notes
from strifle.stages.job import Job, staged
from strifle.stages.logs import ERROR_HEADING


def main(threads: str, job_json: str, task_json: str, log_name: str) -> int:
    # Snakemake caps BLAS, but not these. They must be set before the libraries are imported.
    os.environ["POLARS_MAX_THREADS"] = os.environ["NUMBA_NUM_THREADS"] = threads
    with Path(log_name).open("w", encoding="utf-8") as log:
        try:
            with redirect_stderr(log):
                _run(json.loads(task_json), json.loads(job_json), log)
        except InputError as error:
            message = str(error)
        except Exception as error:
            traceback.print_exc(file=log)
            message = (
                f"strifle failed with {type(error).__name__}: {error}\n"
                f"The details are in {Path(log_name).absolute()}."
            )
        else:
            return 0
        for stream in (log, sys.stderr):
            print(f"{ERROR_HEADING}{message}", file=stream)
    return 1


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
        import_module(f"strifle.stages.{task['rule']}").run(job)
        if "notes" in outputs:
            job.write_json("notes", notes)
    for note in notes:
        print(f"Note: {note}", file=log)
    print(f"Finished in {time.perf_counter() - started:.1f} s.", file=log)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
