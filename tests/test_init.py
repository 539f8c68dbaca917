"""`strifle init`: the template, and a config drafted from the user's files."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml

from strifle.cli.check import check_study
from strifle.cli.init import start_config
from strifle.cli.review import _unlisted_rounds
from strifle.config import load_config
from strifle.errors import InputError, collected_notes
from strifle.readers.table import Table
from tests.studies import ROOT, refused, strifle, write_small_biobank

PEOPLE = 600


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def people(**changes):
    """A third are AFR, with 50 labels. The rest are EUR, with 200. `truth` is not written."""
    rng, i = np.random.default_rng(0), np.arange(PEOPLE)
    truth = (rng.random(PEOPLE) < 0.3).astype(int)
    known = np.where(i < 200, i % 4 == 0, i % 2 == 0)
    table = pl.DataFrame(
        {
            "person_id": [f"P{70_000 + 7 * n}" for n in i],
            "ancestry": np.where(i < 200, "AFR", "EUR"),
            "t2d": pl.Series(truth).set(pl.Series(~known), None),
            "age": rng.integers(20, 80, PEOPLE),
            "sex": rng.choice(["F", "M"], PEOPLE),
            "lab_count": rng.poisson(1 + truth),
        }
    )
    made = {k: v(truth) if callable(v) else v for k, v in changes.items() if v is not None}
    return table.with_columns(**made).drop(k for k, v in changes.items() if v is None)


def events(ids, rows=3000):
    rng = np.random.default_rng(1)
    return pl.DataFrame(
        {
            "event_id": np.arange(rows),
            "who": rng.choice(ids, rows),
            "when": [f"2019-{1 + n % 12:02d}-{1 + n % 28:02d}" for n in range(rows)],
            "what": rng.choice(["E11.9", "I10", "J45.0"], rows),
            "unit": rng.choice(["ward", "clinic"], rows),
        }
    )


def draft(*paths, **tables):
    """The draft's settings, having written each table as NAME.csv and named it."""
    for name, table in tables.items():
        table.write_csv(f"{name}.csv")
    first, *rest = map(Path, [*paths, *(f"{name}.csv" for name in tables)])
    start_config(first, rest)
    return yaml.safe_load(Path("config.yaml").read_text(encoding="utf-8"))


def drafted(*paths, **tables):
    """The config, if nothing in it is open."""
    draft(*paths, **tables)
    return load_config(Path("config.yaml"))


def asked():
    """What `check` asks about the draft, by the key."""
    with pytest.raises(InputError) as error:
        load_config(Path("config.yaml"))
    return dict(re.findall(r"line \d+: (\S+) is still FILL_IN_\w+\. (.+)", str(error.value)))


def cohort_of(config):
    with collected_notes():
        return check_study(config).cohort


def text():
    """The config, with each comment on one line."""
    return re.sub(r"\n *#   ", " ", Path("config.yaml").read_text(encoding="utf-8"))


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


def test_values_alone_give_the_roles():
    table = people(lab_count=None).rename({"person_id": "c1", "ancestry": "c2", "t2d": "c3"})
    table = table.with_row_index("c0")
    config = drafted(b=events(table["c1"]), a=table)
    assert (config.cohort.id, config.cohort.population) == ("c1", "c2")
    assert config.outcome.column == "c3"
    assert config.predictors.columns == ["age", "sex"]
    assert [(e.id, e.code, e.date) for e in config.events] == [("who", "what", "when")]
    assert "Runners-up: 'c0'" in text()
    assert cohort_of(config).people["outcome"].count() == 250


def test_small_numbers_are_not_taken_for_ids_that_count_from_one():
    table = people(person_id=np.arange(1, PEOPLE + 1))
    log = events(table["person_id"]).rename({"who": "patient"})
    config = drafted(log=log.with_columns(dose=pl.col("event_id") % 90 + 1), cohort=table)
    assert [entry.path.name for entry in config.cohort.path] == ["cohort.csv"]
    assert config.events[0].id == "patient"


def test_a_long_table_of_events_is_not_read_to_its_end(monkeypatch):
    table, rows, batches = people(), [], Table.batches

    def counted(self, names):
        for batch in batches(self, names):
            rows.append(len(batch) * (self.path.name == "log.csv"))
            yield batch

    monkeypatch.setattr(Table, "batches", counted)
    monkeypatch.setattr("strifle.cli.drafting.records.QUICK_EVENTS", 10**7)
    log = events(table["person_id"]).with_columns(when=pl.lit("01/02/2019"))
    assert draft(cohort=table, log=pl.concat([log] * 200))["events"][0]["date"] == "when"
    assert list(asked()) == ["surrogates.discover.anchors"]
    assert 0 < sum(rows) < 200_000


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


def test_no_column_that_could_leak_the_label_is_a_plain_predictor():
    rng = np.random.default_rng(3)
    table = people(
        copy=lambda truth: 1 - truth,
        worded=lambda truth: np.array(["low", "high"])[truth],
        marker=lambda truth: rng.normal(3 * truth),
        treated=lambda truth: truth * (rng.random(PEOPLE) < 0.4),
        onset=lambda truth: pl.Series(rng.normal(50, 5, PEOPLE)).set(pl.Series(truth == 0), None),
        t2d_history=rng.integers(0, 2, PEOPLE),
        x_score=lambda truth: rng.normal(4 * truth),
        minutes=pl.col("t2d") * 0 + pl.Series(rng.normal(size=PEOPLE)),
        opened=pl.col("t2d").is_not_null(),
        height=rng.normal(size=PEOPLE),
    )
    config = draft(cohort=table)
    assert config["outcome"] == {"column": "t2d"}
    assert config["predictors"]["columns"] == ["age", "sex", "height", "FILL_IN_PREDICTORS"]
    assert "'x_score' (alone it gives an AUC of" in asked()["predictors.columns"]
    moved = {"copy", "worded", "marker", "treated", "onset", "t2d_history"}
    assert set(config["surrogates"]["columns"]) == {"lab_count", *moved, "FILL_IN_SURROGATES"}
    assert "may come from the review): minutes, opened" in text()


def test_columns_that_no_model_can_use_are_left_out_and_not_quoted(capsys):
    i = pl.int_range(PEOPLE)
    table = people(
        seen=pl.format("2021-03-0{}", i % 2 + 1),
        remark=pl.format("secret {}", i),
        dose=pl.format("{} mg", i),
        provider_id=i % 30,
        family_id=i // 3,
        ancestry=pl.when(i == 599).then(pl.lit("secret")).otherwise("ancestry"),
    )
    config = drafted(cohort=table)
    assert cohort_of(config).predictors.columns == ["age", "sex"]
    assert config.cohort.family == "family_id"
    assert not re.search("secret|2021| mg", text() + capsys.readouterr().out)


@pytest.mark.parametrize(
    ("case", "control", "blank"),
    [("Y", "N", "unsure"), ("2", "1", "-9"), ("T2D", "no T2D", None), ("pos", "neg", "?")],
)
def test_labels_are_read_however_they_are_coded(case, control, blank):
    coded = pl.col("t2d").replace_strict({1: case, 0: control}).fill_null(pl.lit(blank, pl.String))
    labels = cohort_of(drafted(cohort=people(outcome=coded, t2d=None))).people["outcome"]
    assert labels.to_list() == people()["t2d"].to_list()


@pytest.mark.parametrize(
    ("changes", "key", "question"),
    [
        ({"t2d": None}, "outcome.column", "No column is plainly labels"),
        ({"ckd": pl.col("t2d").reverse()}, "outcome.column", "'t2d', 'ckd'"),
        ({"ancestry": None}, "cohort.population", "add a column"),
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


def test_a_review_table_gives_the_labels_and_their_chances_and_loses_nobody():
    table = people()
    review = table.drop_nulls("t2d").select("person_id", "t2d", probability=0.3, bmi="age")
    config = drafted(review=review, cohort=table.drop("t2d"))
    assert config.outcome.review_probability == "probability"
    cohort = cohort_of(config)
    assert cohort.people["outcome"].to_list() == table["t2d"].to_list()
    assert cohort.predictors.columns == ["age", "sex"]


def test_labels_are_drafted_from_every_table_and_every_reviewer():
    table = people()
    target = table.filter(ancestry="AFR").drop_nulls("t2d").select("person_id", "t2d")
    twice = pl.concat(target.with_columns(reviewer=pl.lit(name)) for name in "AB")
    sources = table.with_columns(pl.when(pl.col("ancestry") == "EUR").then("t2d"))
    config = drafted(review=twice, cohort=sources)
    assert (config.cohort.target, config.cohort.sources) == ("AFR", ["EUR"])
    assert cohort_of(config).people["outcome"].to_list() == table["t2d"].to_list()


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["record_id", "person_id"], None),
        (["record_id", "mrn"], "mrn"),
        (["", "subject"], "subject"),
        (["record_id"], "FILL_IN_ID"),
        (["record_id", "mrn", "study_id"], "FILL_IN_ID"),
    ],
)
def test_a_tables_own_numbering_is_not_taken_for_the_id(names, expected, step):
    table = people(person_id=np.arange(1, PEOPLE + 1))
    labels = table.drop_nulls("t2d").sample(fraction=1, shuffle=True, seed=0)
    ids = [np.arange(1, len(labels) + 1), labels["person_id"], labels["person_id"].reverse()]
    columns = [*zip(names, ids, strict=False)][:: step if names[0] else 1]
    review = pl.DataFrame(dict(columns) | {"t2d": labels["t2d"]})
    draft(redcap=review, cohort=table.drop("t2d"))
    if expected == "FILL_IN_ID":
        assert "cohort.path.id" in asked()
    else:
        config = load_config(Path("config.yaml"))
        assert config.cohort.path[1].id == expected
        assert cohort_of(config).people["outcome"].to_list() == table["t2d"].to_list()


@pytest.mark.parametrize("ids", [np.arange(1, PEOPLE + 1), people()["person_id"]], ids=["1", "P"])
def test_ids_may_be_row_names(ids):
    cohort = cohort_of(drafted(cohort=people(person_id=ids).rename({"person_id": ""})))
    assert cohort.people["id"].to_list() == [*map(str, ids)]
    assert cohort.predictors.columns == ["age", "sex"]


def test_a_round_that_was_renamed_is_still_a_round():
    table = people()
    drawn = table[1:200:4].select(
        record_id="person_id", t2d=pl.col("age") % 2, Probability=0.3, **{"Review Round": 1}
    )
    assert len(cohort_of(drafted(cohort=table, more=drawn)).people.filter(round=1)) == 50


@pytest.mark.parametrize("step", [1, -1])
def test_a_code_is_paired_with_its_own_vocabulary_count_and_date(step):
    Path("codes.csv").write_text("feature,code\nt2d_code,E11*\n")
    log = events(people()["person_id"]).select(
        person_id="who",
        standard_concept_code=pl.lit("44054006"),
        standard_vocabulary=pl.lit("SNOMED"),
        source_concept_code="what",
        source_vocabulary=pl.lit("ICD10CM"),
        n_events=pl.col("event_id") % 7,
        admitted="when",
        billed=pl.col("when").reverse(),
    )
    (entry,) = draft("codes.csv", cohort=people(), log=log.select(log.columns[::step]))["events"]
    assert (entry["code"], entry["vocabulary"]) == ("source_concept_code", "source_vocabulary")
    assert (entry["count"], entry["date"]) == ("n_events", "FILL_IN_DATE")


def test_unopened_forms_give_no_labels_and_no_predictor():
    table = people()
    boxes = table.select(
        "person_id",
        dx___t2d=pl.col("t2d").fill_null(0),
        form_complete=2 * pl.col("t2d").is_not_null(),
    )
    config = drafted(cohort=table.drop("t2d"), redcap=boxes)
    assert (config.cohort.target, config.predictors.columns) == ("AFR", ["age", "sex"])
    assert "(50 labels" in text()


def test_an_icd_version_is_a_vocabulary():
    log = events(people()["person_id"]).select("who", icd_version=10, icd_code="what")
    (entry,) = drafted(cohort=people(), log=log).events
    assert (entry.code, entry.vocabulary) == ("icd_code", "icd_version")


def test_two_likely_population_columns_leave_the_choice_open():
    table = people(genetic_ancestry=pl.col("ancestry").reverse())
    assert draft(cohort=table)["cohort"]["population"] == "FILL_IN_POPULATION"


def test_the_verdict_of_a_review_is_told_from_its_other_answers():
    table = people()
    answers = {"On insulin?": pl.col("age") % 2, "Final dx": "t2d", "Reviewed": pl.lit("Y")}
    review = table.drop_nulls("t2d").select("person_id", **answers)
    assert drafted(review=review, cohort=table.drop("t2d")).outcome.column == "Final dx"


def test_the_codes_are_told_from_columns_about_them():
    log = events(people()["person_id"]).select(
        "who",
        drug_order_id=pl.col("event_id") // 100,
        drug_type="unit",
        drug_name=pl.format("drug {}", pl.col("event_id") % 300),
    )
    assert drafted(log=log, cohort=people()).events[0].code == "drug_name"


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
    (note,) = _unlisted_rounds(config, Path("next.csv"))
    assert note.startswith("forgotten.csv is a round")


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


def test_ids_that_nearly_match_are_pointed_out():
    table = people(person_id=np.array([f"{n:06d}" for n in range(1000, 1000 + PEOPLE)]))
    review = table.drop_nulls("t2d").select(pl.col("person_id").cast(int), "t2d")
    draft(cohort=table.drop("t2d"), review=review)
    assert "leading zeros" in text()
    assert "No ID of review.csv is in the cohort" in text()
    assert "surrogates.anchor" in asked()


def test_bad_input_writes_nothing_and_quotes_nobody():
    people().write_csv("bare.csv", include_header=False)
    events(["a", "b"]).drop("event_id").write_csv("log.csv")
    causes = {"cohrt.csv": "does not exist", "bare.csv": "no header", "log.csv": "each person"}
    for name, cause in causes.items():
        with refused(name, cause):
            start_config(Path(name), [])
    assert sorted(path.name for path in Path().iterdir()) == ["bare.csv", "log.csv"]


def coded():
    """People with counts of a diagnosis and of visits, and another disease that is known."""
    rng, size = np.random.default_rng(1), len(people())
    counts = {"t2d_dx": rng.poisson(0.6, size), "n_visits": 1 + rng.poisson(5, size)}
    return people(**counts, asthma=rng.integers(2, size=size))


def test_an_anchor_and_the_utilisation_are_proposed():
    config = drafted(cohort=coded().with_columns(htn_dx=pl.col("asthma") * 2))
    assert (config.surrogates.anchor, config.surrogates.utilization) == (["t2d_dx"], "n_visits")
    assert (config.outcome.column, config.methods[0]) == ("t2d", "stack_plus")


def test_with_charts_in_the_target_alone_the_source_lends_through_the_anchor():
    rng = np.random.default_rng(1)
    table = people(code_count=lambda truth: rng.poisson(0.05 + 3 * truth))
    config = drafted(cohort=table.with_columns(pl.when(ancestry="AFR").then("t2d")))
    assert (config.cohort.sources, config.anchors) == (["EUR"], ["code_count"])


def test_with_an_anchor_and_no_labels_the_draft_has_no_outcome():
    table = coded().drop("t2d")
    config = drafted(cohort=table.filter((pl.col("ancestry") == "EUR") | (pl.col("age") < 50)))
    assert "outcome" not in yaml.safe_load(text())
    assert (config.cohort.target, config.cohort.sources) == ("AFR", ["EUR"])
    assert (config.anchors, config.methods) == (["t2d_dx"], ["stack_plus"])
    assert "asthma" in config.predictors.columns


def test_between_two_diagnoses_the_anchor_is_left_open():
    draft(cohort=coded().drop("t2d").with_columns(htn_dx=pl.col("asthma") * 2))
    assert "'t2d_dx', 'htn_dx'" in asked()["surrogates.anchor"]


def test_a_code_lists_diagnosis_is_the_anchor_and_all_events_the_utilisation():
    codes = pl.DataFrame({"feature": ["sugar", "pills"], "code": ["E11*", "METFORMIN"]})
    config = drafted(cohort=people(), events=events(people()["person_id"]), codes=codes)
    assert (config.anchors, config.surrogates.utilization) == (["sugar"], "total_events")
    assert config.surrogates.total


def test_dated_events_bring_a_word_on_timelines(capsys):
    table = people().with_columns(
        enrolled=pl.lit("2015-03-") + (pl.int_range(pl.len()) % 18 + 10).cast(str)
    )
    events = pl.concat(
        [table.select("person_id", code=pl.lit(code), date="enrolled") for code in ("E11", "I10")]
    )
    assert drafted(cohort=table, events=events).timeline is None
    assert "add timeline" in " ".join(capsys.readouterr().out.split())
