"""Whether STRIFLE uses the source."""

from dataclasses import asdict

from strifle.method.transfer import detect_transfer
from strifle.stages.job import Job
from strifle.stages.prepared import load_study


def run(job: Job) -> None:
    decision = {"use_source": None}
    if job.settings["needed"]:
        decision = asdict(detect_transfer(*load_study(job, ["strifle"])))
    ratio = job.read_json("diagnostics")
    size = ratio.pop("effective_sample_size")
    job.write_json("decision", {**decision, "effective_sample_size": size, "density_ratio": ratio})
