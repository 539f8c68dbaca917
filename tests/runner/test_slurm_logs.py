"""What SLURM keeps of a job's output may quote a cell."""

import os
import subprocess

import pytest

from strifle.runner import job
from tests.studies import STRIFLE


@pytest.mark.parametrize("in_slurm", [False, True])
def test_under_slurm_a_jobs_error_is_only_in_its_own_log(tmp_path, monkeypatch, capsys, in_slurm):
    task = tmp_path / ".tasks/task.json"
    task.parent.mkdir()
    task.write_text("{}")
    log = tmp_path / "logs/job.log"
    monkeypatch.setattr(os, "environ", {"SLURM_JOB_ID": "1"} if in_slurm else {})
    monkeypatch.setattr(job, "_attempt", lambda *_: "found 'Ann Smith'")
    assert job.run_job(str(task), "1", str(log)) == 1
    assert "Ann Smith" in log.read_text()
    assert ("Ann Smith" in capsys.readouterr().err) != in_slurm


def test_a_command_closes_the_file_that_sbatch_gives_it(tmp_path):
    with (tmp_path / "slurm-1.out").open("w") as out:
        os.fchmod(out.fileno(), 0o644)
        subprocess.run([*STRIFLE, "--version"], stdout=out, env=os.environ | {"SLURM_JOB_ID": "1"})
    assert (tmp_path / "slurm-1.out").stat().st_mode & 0o777 == 0o600
