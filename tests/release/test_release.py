"""What users stored with a release still opens. The files in data/ stay as they are for good."""

import json
import tarfile

import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal

from strifle import load_model, score
from strifle.config import load_config
from strifle.errors import collected_notes
from tests.release.freeze import DATA, INDEX, weighted_labels
from tests.studies import merged, read_tsv, strifle

pytestmark = pytest.mark.xdist_group("release")
FIRST_FORMAT = ["0.1.0", "0.1.0-f65a4d9"]
SECOND_FORMAT = "0.2.0"
# As CHANGELOG.md gives them.
EARLIER_DEFAULTS = {
    "genotypes": {"min_maf": 0.08, "max_correlation": 0.5, "min_call_rate": 0.95, "pcs": 0},
    "report": {"min_count": 0},
}


@pytest.fixture(scope="module")
def frozen(tmp_path_factory):
    """Each release's study, by its version."""
    studies = {}
    for release in DATA.iterdir():
        folder = tmp_path_factory.mktemp("frozen")
        with tarfile.open(release / "study.tar.xz") as archive:
            archive.extractall(folder, filter="tar")
        studies[release.name] = folder / "study"
    return studies


def holds(loaded, stored):
    """Whether all that was stored is in what was loaded, which may have more keys."""
    if isinstance(stored, dict):
        return all(key in loaded and holds(loaded[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(loaded) == len(stored) and all(map(holds, loaded, stored))
    return loaded == stored


def assert_whole(path):
    stored = json.loads(path.read_bytes())
    model = load_model(path)
    if isinstance(stored["variants"], dict):
        assert len(model.variants) == stored.pop("variants")["count"]
    assert holds(model.model_dump(mode="json", include=set(stored)), stored)


def assert_same_scores(study, path, *inputs, error=0, **dating):
    with collected_notes():
        scores = score(load_model(path), *(study / name for name in inputs), **dating).people
    stored = read_tsv(study / f"scores/{path.stem}.tsv")
    limits = {"rel_tol": 1e-12, "abs_tol": max(error, 1e-8)}
    assert_frame_equal(scores[stored.columns], stored, check_dtypes=False, **limits)


@pytest.mark.parametrize("version", FIRST_FORMAT)
def test_models_of_the_first_format_open_whole_and_give_the_same_scores(frozen, version):
    paths = list(frozen[version].glob("results/summary/models/*.json"))
    assert len(paths) >= 8
    for path in paths:
        assert_whole(path)
        assert_same_scores(frozen[version], path, "cohort.csv", "genotypes.bed")


@pytest.mark.parametrize(
    "name", ["dated_stack_plus", "reviewed_stack_plus", "reviewed_sup", "recalibrated"]
)
def test_models_of_the_second_format_open_whole_and_give_the_same_scores(frozen, name):
    study = frozen[SECOND_FORMAT]
    path = study / f"models/{name}.json"
    dating = {"events": study / "new_events.csv", "index": INDEX} if "dated" in name else {}
    assert_whole(path)
    # Another processor rounds a genome's single-precision sums in another order.
    assert_same_scores(study, path, "new_cohort.csv", "new_genotypes.bed", error=1e-3, **dating)


def test_the_frozen_models_have_every_part_of_the_second_format(frozen):
    models = frozen[SECOND_FORMAT] / "models"
    dated = json.loads((models / "dated_stack_plus.json").read_bytes())
    assert dated["format_version"] == 2
    assert dated["variants"]["parquet"]
    assert dated["score_distribution"]["centre"]
    assert all(dated["ancestry"].values())
    assert all(dated["timeline"].values())
    assert all(dated["timeline"]["history"].values())
    for part in ("levels", "rules", "spread"):
        assert any(column.get(part) for column in dated["columns"])
    assert load_model(models / "reviewed_sup.json").ancestry.loadings is None


def test_configs_open(frozen):
    paths = [path for study in frozen.values() for path in study.glob("**/*.yaml")]
    assert len(paths) > 15
    for path in paths:
        stored = yaml.safe_load(path.read_bytes())
        if "strifle" in stored:  # a host workflow's
            stored = stored["strifle"]
            path.write_text(yaml.safe_dump(stored))
        assert load_config(path).cohort.id == stored["cohort"]["id"]


def test_rounds_of_review_give_the_same_labels_and_weights(frozen):
    study = frozen[SECOND_FORMAT]
    config = yaml.safe_load((study / "config.yaml").read_bytes())
    del config["genotypes"]  # which were too large to keep
    (study / "rounds.yaml").write_text(yaml.safe_dump(config))
    with collected_notes():
        labels = weighted_labels(study / "rounds.yaml")
    assert len(labels) == 120
    assert_frame_equal(labels, read_tsv(study / "labels.tsv"))


@pytest.mark.slow
def test_the_earlier_defaults_give_the_earlier_coefficients(frozen):
    study = frozen["0.1.0-f65a4d9"]
    config = yaml.safe_load((study / "config.yaml").read_bytes())
    changes = {"output": "again", "evaluation": {"repeats": 0}}
    (study / "again.yml").write_text(yaml.safe_dump(merged(config, EARLIER_DEFAULTS, changes)))
    strifle("run", study / "again.yml")
    old = read_tsv(study / "results/summary/coefficients.tsv")
    new = read_tsv(study / "again/summary/coefficients.tsv")
    columns = pl.col("method", "feature", "estimate_raw")
    assert_frame_equal(new.select(columns), old.select(columns), abs_tol=1e-5, rel_tol=1e-4)
