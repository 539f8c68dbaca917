"""Which sources STRIFLE uses."""

from dataclasses import asdict

from strifle.method.transfer import detect_transfer
from strifle.stages.job import Job
from strifle.stages.prepared import load_study


def run(job: Job) -> None:
    decisions = detect_transfer(*load_study(job, ["strifle"])) if job.settings["needed"] else {}
    job.write_json("decisions", {name: asdict(decision) for name, decision in decisions.items()})
