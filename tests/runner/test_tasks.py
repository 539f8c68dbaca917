from pathlib import Path

from strifle.runner.tasks import Step


def asked(size, attempt, tmp_path, group=None, mem_mb=None, runtime=None):
    caps = {"mem_mb": mem_mb, "runtime": runtime}
    with (tmp_path / "dosages").open("wb") as sparse:
        sparse.truncate(size)
    functions = Step("filter_variants", None, Path()).resources(group, caps)
    inputs = {"dosages": [str(tmp_path / "dosages")]}
    return [functions[name]({}, inputs, attempt) for name in ("mem_mb", "runtime")]


def test_requests_grow_with_the_input_and_double_on_a_retry(tmp_path):
    assert asked(0, 1, tmp_path) == [1000, 15]
    assert asked(6_250_000, 1, tmp_path) == [1800, 16]
    assert asked(6_250_000, 3, tmp_path) == [7200, 64]


def test_a_groups_jobs_share_the_caps(tmp_path):
    assert asked(0, 3, tmp_path, list("abcde"), mem_mb=6000, runtime=30) == [2000, 6]
