"""`python -m snakemake`, started more quickly."""

import runpy

from strifle.runner.environment import collect_garbage_seldom

if __name__ == "__main__":
    collect_garbage_seldom()
    runpy.run_module("snakemake", run_name="__main__", alter_sys=True)
