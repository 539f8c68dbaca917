"""The saved format. data/model-v1.json stays as it is for good: users hold files like it."""

import json
import pickle
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from strifle import load_model, save_model, score
from strifle.model.saved import RiskModel
from tests.genotype_files import write_bed
from tests.studies import refused

VERSION_1 = Path(__file__).parent / "data/model-v1.json"


def test_a_version_1_model_opens_whole_and_scores_as_its_numbers_say(tmp_path):
    stored, model = json.loads(VERSION_1.read_bytes()), load_model(VERSION_1)
    assert stored.items() <= model.model_dump(mode="json").items()

    variants = pl.DataFrame(stored["variants"])
    calls = np.random.default_rng(0).integers(3, size=(len(variants), 2))
    loci = variants.select("name", "chromosome", "position", "effect_allele", "other_allele")
    bed = write_bed(tmp_path / "new.bed", calls, ["a", "b"], loci)
    people = pl.DataFrame({"person_id": ["a", "b"], "age": [40, 70], "sex": ["female", "male"]})
    age, sex = stored["covariates"]
    eta = stored["intercept"] + variants["coefficient"].to_numpy() @ calls
    eta += age["coefficient"] * people["age"].to_numpy()
    eta += sex["coefficient"] * ("sex=" + people["sex"] == sex["name"]).to_numpy()
    np.testing.assert_allclose(score(model, people, bed).people["risk"], expit(eta))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace('"format_version": 1', '"format_version": 4'), "newer"),
        (lambda text: text[:500], "damaged"),
        (lambda text: text.replace('"intercept"', '"offset"'), "damaged"),
        (lambda text: text.replace('"mean": ', '"mean": NaN, "was": ', 1), "covariates.0.mean"),
        (lambda text: text.replace('"column": "age"', '"column": "bmi"'), "damaged"),
        (lambda text: "[1]", "not a strifle model"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(tmp_path, damage, message):
    (tmp_path / "model.json").write_text(damage(VERSION_1.read_text()))
    with refused("model.json", message):
        load_model(tmp_path / "model.json")


@pytest.fixture
def large(monkeypatch, tmp_path):
    """A model in the compressed form, with its path and the list form that it came from."""
    listed, path = load_model(VERSION_1), tmp_path / "model.json"
    for module in ("saved", "terms"):
        monkeypatch.setattr(f"strifle.model.{module}.MOST_LISTED", 1)
    save_model(listed, path)
    terms = [
        term.model_copy(
            update={"mean": round(term.mean, 6), "coefficient": float(np.float32(term.coefficient))}
        )
        for term in listed.variants
    ]
    return (
        load_model(path),
        path,
        listed.model_copy(update={"variants": terms, "format_version": 3}),
    )


def test_a_small_model_is_written_as_it_was_read(tmp_path):
    save_model(load_model(VERSION_1), tmp_path / "model.json")
    written = json.loads((tmp_path / "model.json").read_text())
    stored = json.loads(VERSION_1.read_text()) | {"format_version": 3}
    assert stored.items() <= written.items()


def test_a_large_model_keeps_its_numbers_and_acts_as_a_list_would(large):
    model, path, listed = large
    assert json.loads(path.read_text())["variants"]["count"] == len(listed.variants)
    assert model.variant_table().equals(listed.variant_table())
    assert len(model.variants) == len(listed.variants)
    assert not model.variants.is_made
    copies = [
        pickle.loads(pickle.dumps(model)),
        model.model_copy(deep=True),
        RiskModel(**dict(model)),
    ]
    assert [model, *copies] == [listed] * 4
    assert model.model_dump() == listed.model_dump()
    assert RiskModel.model_validate_json(model.model_dump_json()) == listed
    assert model.covariates + model.variants[1:] == listed.covariates + listed.variants[1:]
    assert model.weighted_variants == listed.weighted_variants
    model.variants.clear()
    assert model.variant_table().is_empty()


def test_one_wrong_character_in_a_large_model_is_noticed(large):
    _, path, _ = large
    text = path.read_text()
    at = text.index('"parquet"') + 200
    path.write_text(text[:at] + "AB"[text[at] == "A"] + text[at + 1 :])
    with refused("model.json is damaged", "checksum"):
        load_model(path)


def changed_once(content):
    """Copies of a file's content, each with one value changed or one item gone."""
    if isinstance(content, dict):
        for key, value in content.items():
            yield {name: one for name, one in content.items() if name != key}
            yield from (content | {key: other} for other in changed_once(value))
    elif isinstance(content, list) and content:
        yield content[:-1]
        yield from ([other, *content[1:]] for other in changed_once(content[0]))
    elif isinstance(content, float):
        yield float(np.nextafter(content, np.inf))
    elif isinstance(content, bool | int):
        yield content - 1
    else:
        yield f"{content}x"


def test_any_change_to_a_saved_model_is_refused(tmp_path):
    path = tmp_path / "model.json"
    save_model(load_model(VERSION_1), path)
    copies = list(changed_once(json.loads(path.read_text())))
    assert len(copies) > 50
    for content in copies:
        path.write_text(json.dumps(content))
        with refused("model.json"):
            load_model(path)


def test_a_large_models_other_numbers_are_covered_too(large):
    _, path, _ = large
    path.write_text(json.dumps(json.loads(path.read_text()) | {"intercept": 0.5}))
    with refused("checksum"):
        load_model(path)


def test_the_checksum_survives_reformatting(tmp_path):
    path = tmp_path / "model.json"
    save_model(load_model(VERSION_1).model_copy(update={"intercept": -2.0, "title": "Å"}), path)
    model = load_model(path)
    text = json.dumps(json.loads(path.read_bytes()), indent="\t", sort_keys=True)
    path.write_bytes(text.replace("-2.0,", "-2,").replace("\n", "\r\n").encode("utf-8-sig"))
    assert load_model(path) == model


def test_a_model_that_was_changed_in_python_opens(tmp_path):
    path = tmp_path / "model.json"
    save_model(load_model(VERSION_1), path)
    changed = load_model(path).model_copy(update={"intercept": 1.5})
    path.write_text(changed.model_dump_json())
    assert load_model(path) == changed
    save_model(RiskModel(**changed.model_dump() | {"intercept": 2.5}), path)
    assert load_model(path).intercept == 2.5
