"""Which file is what, and what `strifle init` writes and prints."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml

from strifle.cli.check import check_study
from strifle.cli.init import start_config
from strifle.cli.review import _unlisted_round
from strifle.errors import collected_notes
from tests.drafting.drafts import PEOPLE, asked, cohort_of, draft, drafted, events, people
from tests.studies import ROOT, refused, strifle, write_small_biobank


@pytest.mark.parametrize("folder", [".", "new/study.v2", "exists"])
def test_with_no_files_it_writes_the_template_once(folder):
    Path("exists").mkdir()
    people().write_csv("exists/part-0.csv")
    start_config(Path(folder), [])
    template = (ROOT / "strifle/cli/drafting/template.yaml").read_bytes()
    assert Path(folder, "config.yaml").read_bytes() == template
    people().write_csv("cohort.csv")
    for rest in ([], [Path(folder, "cohort.csv")]):
        with refused("already exists"):
            start_config(Path(folder), rest)
    assert Path(folder, "config.yaml").read_bytes() == template


def test_a_whole_study_in_any_order_passes_check_and_names_nobody(tmp_path):
    write_small_biobank(tmp_path / "data")
    cohort = pl.read_csv("data/cohort.csv", infer_schema=False)
    cohort.drop("t2d").write_csv("data/cohort.csv")
    review = cohort.drop_nulls("t2d").select(MRN="person_id", verdict="t2d", reviewer=pl.lit("A"))
    review.with_columns(pl.col("verdict").replace({"1": "yes", "0": "no"})).write_excel("r.xlsx")
    data = [f"data/{name}" for name in ("events.csv", "genotypes.bed", "codes.tsv", "cohort.csv")]
    printed = strifle("init", "study", "r.xlsx", *data, "data/genotypes.fam")
    assert printed.endswith("then: strifle check study/config.yaml\n")
    assert "No problems found" in strifle("check", "study/config.yaml")

    written = Path("study/config.yaml").read_text()
    config = yaml.safe_load(written)
    assert config["cohort"] == {
        "path": ["../data/cohort.csv", {"path": "../r.xlsx", "id": "MRN"}],
        "id": "person_id",
        "population": "ancestry",
        "target": "AFR",
        "sources": ["EUR"],
    }
    assert config["outcome"] == {"column": "verdict"}
    assert config["events"] == [
        {"format": "table", "path": "../data/events.csv", "code": "code", "date": "date"}
    ]
    assert config["surrogates"]["codes"] == "../data/codes.tsv"
    assert config["genotypes"] == {"path": ["../data/genotypes.bed"]}
    for key in ("id", "population", "target", "sources", "column", "columns", "code", "date"):
        assert re.search(rf"# Guess: .*\n( *#   .*\n)* *{key}:", written), key
    assert not set(re.findall(r"\w+", written + printed)) & set(cohort["person_id"])
    assert not re.search(r"\d{4}-\d\d-\d\d", written + printed)


@pytest.mark.parametrize("target", ["01", "NO", "NA", "1e3", "a: b", "null", "[x]", "2020"])
def test_names_and_values_stay_text(target):
    odd = [
        "yes",
        "no",
        "1",
        "a: b",
        "#x",
        "q[1]*",
        "two\nlines",
        "~",
        "ü, é",
        "z\x1b\u2028z",
        "0x1F",
    ]
    rng = np.random.default_rng(2)
    table = people(ancestry=pl.col("ancestry").replace({"AFR": target, "EUR": "on"}))
    table = table.with_columns(**{name: rng.normal(size=PEOPLE) for name in odd}, q1=pl.col("age"))
    config = drafted(**{"~my [data] #1": table.rename({"t2d": "null", "person_id": "true"})})
    assert (config.cohort.target, config.cohort.sources) == (target, ["on"])
    assert (config.cohort.id, config.outcome.column) == ("true", "null")
    expected = ["age", "sex", *(name.removeprefix("#") for name in odd), "q1"]
    assert cohort_of(config).predictors.columns == expected


@pytest.mark.parametrize(
    ("changes", "key", "question"),
    [
        ({"t2d": None}, "outcome.column", "No column is plainly labels"),
        ({"ckd": pl.col("t2d").reverse()}, "outcome.column", "'t2d', 'ckd'"),
        ({"ancestry": None, "zone": pl.col("ancestry").reverse().replace({"AFR": "x", "EUR": "y"})},
         "cohort.population", "If everyone is one"),
        ({"t2d": pl.col("t2d").replace_strict({1: "A", 0: "B"})}, "outcome.cases", "'a', 'b'"),
        ({"t2d": pl.col("t2d") + 1}, "outcome.cases", "'1', '2'"),
        ({"t2d": pl.when(pl.int_range(PEOPLE).is_between(100, 299)).then(pl.col("age") % 2)},
         "cohort.target", "Which population"),
        ({"age": None, "sex": None}, "predictors.columns", "Name some"),
    ],
)  # fmt: skip
def test_what_cannot_be_guessed_is_asked_by_check(changes, key, question, capsys):
    draft(cohort=people(**changes))
    assert f"{key}: not guessed" in capsys.readouterr().out
    assert question in asked()[key]


def test_rounds_lists_and_shards_are_known_by_their_content():
    table = people()
    Path("people").mkdir()
    for n, part in enumerate(table.iter_slices(300)):
        part.write_parquet(f"people/{n}.parquet")
    Path("withdrawn.txt").write_text(f"{table['person_id'][2]}\n{table['person_id'][3]}\n")
    drawn = table[1:200:4].select(
        id="person_id", t2d=pl.col("age") % 2, probability=0.3, review_round=1
    )
    config = drafted("people", "withdrawn.txt", more=drawn)
    target = cohort_of(config).people.filter(population="AFR")
    assert (len(target), target["outcome"].count()) == (198, 100)

    Path("empty.csv").touch()
    drawn.write_csv("forgotten.csv")
    assert _unlisted_round(config, Path("next.csv"), target["id"], ["t2d"]) == "forgotten.csv"
    assert not _unlisted_round(config, Path("next.csv"), table["person_id"][200:], ["t2d"])


def test_weights_and_candidates_are_told_apart(tmp_path):
    write_small_biobank(tmp_path)
    variants = [line.split() for line in Path("genotypes.bim").read_text().splitlines()]
    Path("a.txt").write_text("".join(f"{v[1]} {v[4]} 0.5\n" for v in variants))
    Path("b.txt").write_text("".join(f"{v[0]}:{v[3]}\n" for v in variants[:9]))
    config = drafted("cohort.csv", "genotypes.bed", "a.txt", "b.txt")
    assert [prior.label for prior in config.priors] == ["a"]
    with collected_notes():
        assert check_study(config).variants == 9


@pytest.mark.parametrize("paths", [["omop"], ["omop/person.csv", "omop/condition_occurrence.csv"]])
def test_an_omop_export_is_both_people_and_events(paths):
    table = people(person_id=np.arange(PEOPLE))
    Path("omop").mkdir()
    table.select(
        "person_id",
        gender_concept_id=pl.col("sex").replace({"F": "8532", "M": "8507"}),
        year_of_birth=2020 - pl.col("age"),
        race_concept_id=pl.col("ancestry").replace({"AFR": "8516", "EUR": "8527"}),
    ).write_csv("omop/person.csv")
    table.select("person_id", condition_concept_id=1).write_csv("omop/condition_occurrence.csv")
    config = drafted(*paths, review=table.drop_nulls("t2d").select("person_id", "t2d"))
    assert (config.cohort.target, config.events[0].format) == ("8516", "omop")
    assert cohort_of(config).predictors.columns == ["year_of_birth", "sex"]


def test_bad_input_writes_nothing_and_quotes_nobody():
    people().write_csv("bare.csv", include_header=False)
    events(["a", "b"]).drop("event_id").write_csv("log.csv")
    causes = {"cohrt.csv": "does not exist", "bare.csv": "no header", "log.csv": "each person"}
    for name, cause in causes.items():
        with refused(name, cause):
            start_config(Path(name), [])
    assert sorted(path.name for path in Path().iterdir()) == ["bare.csv", "log.csv"]
