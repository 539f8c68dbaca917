"""The draft is the config that an expert would write, or asks what it cannot know."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from strifle.cli.drafting.signs import link_between
from strifle.config import load_config
from tests.drafting.drafts import asked, cohort_of, draft, drafted
from tests.genotype_files import variant_table, write_bed

pytestmark = pytest.mark.slow
SIZES = {"AFR": 500, "EUR": 900, "SAS": 200}
PLAIN = ["age", "bmi", "hypertension", "pets"]


def clinic(charts=None, **renamed):
    """The table, and everyone's true label. A column that is renamed to None is dropped."""
    rng = np.random.default_rng(0)
    size = sum(SIZES.values())
    ill = rng.random(size) < 0.25
    care = rng.gamma(2, 0.5, size)
    charts = {"AFR": 120} if charts is None else charts
    is_read = np.concatenate([np.arange(n) < charts.get(name, 0) for name, n in SIZES.items()])
    table = pl.DataFrame(
        {
            "id": [f"p{n}" for n in range(size)],
            "ancestry": np.repeat(list(SIZES), list(SIZES.values())),
            "label": pl.Series(ill.astype(int)).set(pl.Series(~is_read), None),
            "age": rng.normal(50 + 5 * ill, 10).round(),
            "bmi": rng.normal(27 + 2 * ill, 4).round(1),
            "hypertension": rng.binomial(1, 0.3 + 0.2 * ill),
            "pets": rng.poisson(0.7, size),
            "code_count": rng.poisson(care * np.where(ill, 3, 0.08)),
            "drug_orders": rng.poisson(care * np.where(ill, 1.5, 0.4)),
            "visits": 1 + rng.poisson(8 * care),
        }
    )
    table = table.drop(old for old, new in renamed.items() if new is None)
    table = table.rename({old: new for old, new in renamed.items() if new})
    return table.drop("label", strict=False) if not charts else table, ill


def as_events(table, **codes):
    """A row for each time that a column counts."""
    parts = (
        table.select(pl.col("id").repeat_by(name).explode(), code=pl.lit(code)).drop_nulls()
        for name, code in codes.items()
    )
    return pl.concat(parts)


@pytest.mark.parametrize(
    ("anchor", "utilization", "label"),
    [
        ("code_count", "visits", "label"),
        ("nDiagnoses", "total_codes", "gold"),
        ("E11_count", "n_notes", "t2d"),
        ("diabetes", "enc_days", "chart_t2d"),
        ("gout_n", "v9", "gout"),
    ],
)
def test_charts_in_the_target_alone_lose_no_source(anchor, utilization, label):
    table, _ = clinic(code_count=anchor, visits=utilization, label=label)
    config = drafted(people=table)
    assert (config.cohort.target, config.cohort.sources) == ("AFR", ["EUR", "SAS"])
    assert (config.anchors, config.surrogates.utilization) == ([anchor], utilization)
    assert (config.outcome.column, config.predictors.columns) == (label, PLAIN)
    assert set(config.surrogates.columns) == {anchor, "drug_orders", utilization}
    assert len(cohort_of(config).people) == len(table)


@pytest.mark.parametrize("charts", [{"AFR": 120}, {"AFR": 120, "EUR": 400}])
def test_an_anchor_with_no_telling_name_is_asked_for(charts):
    config = draft(people=clinic(charts, code_count="v7")[0])
    assert list(asked()) == ["surrogates.anchor"]
    assert "Candidates: 'v7'" in asked()["surrogates.anchor"]
    assert (config["cohort"]["sources"], config["predictors"]["columns"]) == (["EUR", "SAS"], PLAIN)


def test_with_no_diagnosis_only_a_source_without_charts_raises_a_question():
    config = drafted(people=clinic({"AFR": 120, "EUR": 400}, code_count=None)[0])
    assert (config.anchors, config.cohort.sources) == ([], ["EUR"])
    Path("config.yaml").unlink()
    draft(people=clinic(code_count=None)[0])
    assert "'drug_orders'" in asked()["surrogates.anchor"]


@pytest.mark.parametrize("label", ["label", "t2d"])
def test_another_diseases_code_is_not_the_anchor(label):
    table, _ = clinic(code_count="v7", pets="asthma_dx", label=label)
    draft(people=table)
    assert "asthma_dx" not in asked()["surrogates.anchor"]


def test_the_labels_choose_among_diagnoses_and_two_of_one_disease_are_added():
    assert drafted(people=clinic(code_count="dx_2", pets="dx_1")[0]).anchors == ["dx_2"]
    Path("config.yaml").unlink()
    table, _ = clinic(
        code_count="t2d_icd10", drug_orders="t2d_icd9", pets="t2d_eye_dx", label="t2d"
    )
    assert drafted(people=table).anchors == ["t2d_icd10", "t2d_icd9"]


def test_an_anchor_is_found_in_a_second_table_unless_that_lacks_people():
    table, _ = clinic()
    counts = table.select("id", "code_count", "visits")
    rest = table.drop("code_count", "visits")
    assert drafted(people=rest, counts=counts).anchors == ["code_count"]
    Path("config.yaml").unlink()
    draft(people=rest, counts=counts.filter(pl.col("code_count") > 0))
    assert "counts.csv lacks many people" in asked()["surrogates.anchor"]


def test_a_diagnosis_that_is_no_count_is_pointed_out():
    table, _ = clinic(drug_orders=None)
    dated = pl.when(pl.col("code_count") > 0).then(pl.lit("2019-03-20"))
    draft(people=table.with_columns(first_dx_date=dated).drop("code_count"))
    assert "'first_dx_date' looks like the anchor" in asked()["surrogates.anchor"]


@pytest.mark.parametrize(("case", "control"), [("1", "2"), ("2", "1"), ("A", "B")])
def test_the_anchor_says_which_value_is_a_case(case, control):
    table, _ = clinic()
    coded = table.with_columns(pl.col("label").replace_strict({1: case, 0: control}))
    labels = cohort_of(drafted(people=coded)).people
    both = labels.join(table, on="id").drop_nulls("label")
    assert both["outcome"].to_list() == both["label"].to_list()


@pytest.mark.parametrize("charts", [{}, {"AFR": 120}])
def test_what_follows_from_the_disease_is_no_predictor_whatever_its_name(charts):
    table, ill = clinic(charts, code_count="t2d_dx")
    rng = np.random.default_rng(1)
    table = table.filter(pl.col("ancestry") != "SAS").hstack(
        pl.DataFrame(
            {
                "age_at_diagnosis": np.where(ill, rng.normal(45, 5, len(ill)), np.nan),
                "q17": np.where(ill, rng.normal(size=len(ill)), np.nan),
                "podiatry": rng.poisson(np.where(ill, 2, 0.05)),
                "family_history_t2d": rng.binomial(1, 0.2 + 0.2 * ill),
                "baseline_glucose": rng.normal(5 + 0.5 * ill),
                "smoking_code": rng.integers(1, 5, len(ill)),
                "asthma_history": rng.binomial(1, 0.1, len(ill)),
            },
            nan_to_null=True,
        ).head(SIZES["AFR"] + SIZES["EUR"])
    )
    config = drafted(people=table)
    assert {"age_at_diagnosis", "q17", "podiatry"} < set(config.surrogates.columns)
    assert config.predictors.columns == [*PLAIN, *table.columns[-4:]]
    assert config.predictors.categorical == ["smoking_code"]


def test_a_column_that_may_be_a_strong_risk_factor_or_a_sign_is_asked_about():
    table, ill = clinic()
    draft(people=table.with_columns(marker=np.random.default_rng(2).normal(1.8 * ill)))
    assert list(asked()) == ["predictors.columns", "surrogates.columns"]
    assert all("'marker'" in question for question in asked().values())


def test_labels_that_everyone_has_are_not_taken_for_another_disease():
    table, ill = clinic({})
    draft(people=table.with_columns(diabetes=ill.astype(int)))
    assert "'diabetes'" in asked()["outcome.column"]


def test_ticks_and_words_for_unknown_lose_no_column():
    table, _ = clinic()
    untidy = table.with_columns(
        pl.col("hypertension", "code_count").replace(0, None),
        bmi=pl.when(pl.int_range(pl.len()) % 30 == 0).then(pl.lit("Refused")).otherwise("bmi"),
    )
    cohort = cohort_of(drafted(people=untidy))
    assert cohort.predictors.columns == PLAIN
    assert cohort.predictors["hypertension"].mean() == pytest.approx(table["hypertension"].mean())
    assert cohort.predictors["bmi"].null_count() == len(table[::30])


@pytest.mark.parametrize(
    "charts",
    [{"AFR": 100, "SAS": 50, "EUR": 400}, {"EUR": 100}, {}],
    ids=["two", "largest", "none"],
)
def test_the_target_is_asked_for_when_the_charts_do_not_show_it(charts):
    draft(people=clinic(charts)[0])
    assert list(asked()) == ["cohort.target", "cohort.sources"]


def test_a_small_population_with_many_charts_is_the_target():
    table = clinic({"AFR": 400})[0].filter(pl.col("ancestry") != "SAS")
    assert drafted(people=table).cohort.target == "AFR"


def test_an_inclusion_probability_is_known_by_what_it_adds_up_to():
    table, _ = clinic()
    config = drafted(people=table.with_columns(pi=pl.col("label") * 0 + 120 / 500))
    assert config.outcome.review_probability == "pi"


def test_a_code_lists_features_are_counted_to_find_the_anchor():
    table, _ = clinic()
    log = as_events(table, code_count="M10.9", pets="L20.9", visits="Z00.0")
    codes = pl.DataFrame({"feature": ["first", "second"], "code": ["L20*", "M10*"]})
    config = drafted(people=table[:, :6], log=log, codes=codes)
    assert (config.anchors, config.cohort.sources) == (["second"], ["EUR", "SAS"])


def test_a_code_lists_only_feature_is_the_anchor():
    table = clinic({})[0].filter(pl.col("ancestry") != "SAS")
    log = as_events(table, code_count="192671", pets="80180")
    codes = pl.DataFrame({"feature": ["gi_bleed"], "code": ["192671"]})
    assert drafted(people=table[:, :4], log=log, codes=codes).anchors == ["gi_bleed"]


def test_with_no_code_list_the_labels_name_the_diagnosis_or_it_is_asked_for():
    table, _ = clinic()
    log = as_events(table, code_count="M10.9", pets="L20.9", visits="Z00.0", drug_orders="pill")
    config = drafted(people=table[:, :6], log=log)
    assert (config.surrogates.discover.anchors, config.cohort.sources) == (["M10*"], ["EUR", "SAS"])
    Path("config.yaml").unlink()
    draft(people=table[:, :6].drop("label"), log=log)
    assert {"surrogates.discover.anchors", "outcome.column"} < set(asked())


def test_a_flag_that_repeats_the_events_code_gives_way_to_it():
    table, _ = clinic()
    log = as_events(table, code_count="M10.9", pets="L20.9", drug_orders="pill")
    flagged = table[:, :6].with_columns(has_dx=table["code_count"] > 0)
    config = drafted(people=flagged, log=log)
    assert (config.anchors, config.surrogates.columns) == (["anchor M10*"], [])


def test_an_index_date_beside_dated_events_raises_the_question_of_onset():
    table, _ = clinic()
    log = as_events(table, pets="L20.9", code_count="M10.9").with_columns(date=pl.lit("2019-03-20"))
    draft(people=table.with_columns(index_date=pl.lit("2018-01-15")), log=log)
    assert list(asked()) == ["timeline.horizon"]


def test_a_whole_genome_is_fitted_together_with_or_without_a_source(monkeypatch):
    monkeypatch.setattr("strifle.cli.drafting.genome.MOST_FEATURES", 20)
    table, _ = clinic()
    write_bed(Path("chip.bed"), np.ones((30, len(table))), table["id"])
    for own in (table, table.filter(ancestry="AFR")):
        genotypes = drafted("chip.bed", people=own).genotypes
        assert genotypes.whole_genome
        assert not genotypes.screen
        Path("config.yaml").unlink()


def test_whole_gwases_join_a_whole_genome_and_choose_the_candidates_of_a_small_one(monkeypatch):
    table, _ = clinic()
    write_bed(Path("chip.bed"), np.ones((600, len(table))), table["id"])
    z = np.random.default_rng(0).normal(size=600)
    gwas = variant_table(600).with_columns(beta=z / 100, standard_error=0.01, p=2 * norm.sf(abs(z)))
    gwas.with_columns(n=50_000).write_csv("gout_eur.tsv", separator="\t")
    gwas.drop("p").write_csv("other.tsv", separator="\t")
    assert drafted("chip.bed", "gout_eur.tsv", people=table).candidates[0].name == "gout_eur.tsv"
    Path("config.yaml").unlink()

    monkeypatch.setattr("strifle.cli.drafting.genome.MOST_FEATURES", 20)
    config = drafted("chip.bed", "gout_eur.tsv", people=table)
    assert config.whole_genome
    assert not config.candidates
    assert [(one.path.name, one.population) for one in config.gwas] == [("gout_eur.tsv", "EUR")]
    Path("config.yaml").unlink()
    draft("chip.bed", "gout_eur.tsv", "other.tsv", people=table)
    assert [key.rpartition(".")[2] for key in asked()] == ["population", "n"]


def test_a_predictor_that_cannot_simply_be_listed_is_asked_about():
    table, _ = clinic()
    born = table.with_columns(dob=pl.format("{}-03-20", 2020 - pl.col("age").cast(int)))
    draft(people=born.drop("age", "bmi"), vitals=table.select("id", "bmi")[::2])
    assert "dates of birth but no ages" in asked()["predictors.columns"]
    assert "Add 'bmi' only if" in asked()["predictors.columns"]


def test_no_list_that_was_named_is_passed_over():
    table, _ = clinic()
    codes = pl.DataFrame({"feature": ["skin"], "code": ["L20*"]})
    log = as_events(table, code_count="M10.9", pets="L20.9")
    draft(people=table, log=log, codes=codes, more=codes, gone=table[:9, :1])
    assert list(asked()) == ["cohort.exclude", "surrogates.codes"]


def test_an_answered_draft_is_read():
    draft(people=clinic(code_count="v7")[0])
    path = Path("config.yaml")
    path.write_text(path.read_text().replace("FILL_IN_ANCHOR", "v7"))
    assert cohort_of(load_config(path)).surrogates.width == 3


def test_a_link_is_the_odds_ratio_of_the_two_by_two_table():
    counts = np.repeat([1.0, 0, 1, 0, 1], [30, 10, 5, 55, 9])
    link = link_between(counts, np.repeat([1, 0, np.nan], [40, 60, 9]))
    assert link.log_odds == pytest.approx(np.log(30.5 * 55.5 / (10.5 * 5.5)))
    assert link.correlation == pytest.approx(np.corrcoef(counts[:100], np.arange(100) < 40)[0, 1])
    assert link.error == pytest.approx((1 / 30.5 + 1 / 55.5 + 1 / 10.5 + 1 / 5.5) ** 0.5)
