"""Runs one job for Snakemake: `python -m strifle.runner TASK THREADS LOG`."""

import sys

from strifle.runner.environment import collect_garbage_seldom
from strifle.runner.warm import hand_over

if (status := hand_over(sys.argv[1:])) is None:
    collect_garbage_seldom()
    from strifle.runner.job import run_job

    status = run_job(*sys.argv[1:])
sys.exit(status)
