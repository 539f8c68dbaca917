"""A person's fault leaves their row blank, a batch's stops, and a stated fact settles either."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from strifle import save_model, score
from strifle.errors import collected_notes
from strifle.model.ancestry import Ancestry, Cluster, Loadings
from strifle.model.saved import RiskModel
from strifle.preprocessing.encoding import Coding, with_spreads
from tests.genotype_files import variant_table, write_bed
from tests.studies import read_tsv, refused, strifle

RNG = np.random.default_rng(0)
SIZE, COUNT = 200, 40
IDS = [f"p{i}" for i in range(SIZE)]
FREQUENCIES = np.append(0.15, RNG.uniform(0.1, 0.9, COUNT - 1))
WEIGHTS = np.append(1.5, RNG.normal(0, 0.1, COUNT - 1))
CALLS = RNG.binomial(2, FREQUENCIES[:, None], (COUNT, SIZE)).astype(float)
# The heavy one is a C/G site.
VARIANTS = variant_table(COUNT).with_columns(effect_allele=pl.Series(["C"] + ["A"] * (COUNT - 1)))
PEOPLE = pl.DataFrame(
    {"id": IDS, "glucose": RNG.normal(100, 15, SIZE).round(), "sex": RNG.choice(["F", "M"], SIZE)}
)
CODINGS = with_spreads(
    [Coding(column="glucose"), Coding(column="sex", levels=("female", "male"))],
    np.column_stack([RNG.normal(100, 15, 500), RNG.integers(2, size=500)]),
)
ABOUT = {"strifle_version": "0", "title": None, "method": "sup", "outcome": "y", "build": None}
ABOUT |= {"family": "binomial", "population": "AFR", "id_column": "id", "intercept": -7}
TERMS = [
    {"name": "glucose", "coefficient": 0.05, "mean": 100},
    {"name": "sex=male", "coefficient": 0.8, "mean": 0.5},
]
LISTED = VARIANTS.rename({"id": "name"}).with_columns(coefficient=WEIGHTS, mean=2 * FREQUENCIES)
MODEL = RiskModel(**ABOUT, columns=CODINGS, covariates=TERMS, variants=LISTED)
ETA = -7 + 0.05 * PEOPLE["glucose"].to_numpy() + 0.8 * (PEOPLE["sex"] == "M").to_numpy()
ETA += WEIGHTS @ CALLS


@pytest.fixture
def scored(tmp_path):
    def run(people=PEOPLE, calls=CALLS, variants=VARIANTS, model=MODEL, **facts):
        with collected_notes():
            bed = write_bed(tmp_path / "new.bed", calls, IDS, variants)
            return score(model, people, bed, **facts).people

    return run


def test_a_clean_batch_is_scored_in_silence(tmp_path):
    with collected_notes() as notes:
        found = score(MODEL, PEOPLE, write_bed(tmp_path / "new.bed", CALLS, IDS, VARIANTS)).people
    np.testing.assert_allclose(found["risk"], expit(ETA))
    assert (notes, found["reason"].count(), found["filled"].count()) == ([], 0, 0)


def test_each_persons_fault_blanks_their_row_alone_in_any_batch(scored):
    people, calls = PEOPLE.clone(), CALLS.copy()
    people[0, "glucose"] = 999
    people[1, "glucose"] = 14
    people[2, "sex"] = "=1+1"
    calls[:, 3] = np.nan
    calls[0, 4] = np.nan
    calls[1:20, 5] = np.nan  # half of the variants, with little of the variance
    people[6, "glucose"] = None
    found = scored(people, calls)
    causes = ["unknown in glucose", "glucose far outside", "level of sex", "no calls", "no calls"]
    assert all(cause in reason for cause, reason in zip(causes, found["reason"], strict=False))
    assert found["risk"].is_null().arg_true().to_list() == [0, 1, 2, 3, 4]
    assert found["filled"][6] == "glucose"
    np.testing.assert_allclose(found["risk"][7:], expit(ETA[7:]))
    for i in range(7):
        assert scored(people[i], calls).equals(found[i])


def test_an_odd_value_in_a_light_column_is_filled_and_marked(scored):
    terms = [TERMS[0] | {"coefficient": 0.002}, TERMS[1]]
    light = RiskModel(**dict(MODEL) | {"covariates": terms})
    people = PEOPLE.clone()
    people[0, "glucose"] = 999
    people[1, "glucose"] = 14
    found = scored(people, model=light)[:2]
    assert found["filled"].to_list() == ["glucose"] * 2
    at_the_mean = ETA[:2] - 0.05 * PEOPLE["glucose"][:2].to_numpy() + 0.002 * 100
    np.testing.assert_allclose(found["risk"], expit(at_the_mean))


def test_one_missing_call_of_modest_effect_is_filled_and_marked(scored):
    weak = RiskModel(**dict(MODEL) | {"variants": LISTED.with_columns(coefficient=WEIGHTS / 5)})
    calls = CALLS.copy()
    calls[0, :2] = np.nan
    calls[1, 1] = np.nan
    found = scored(calls=calls, model=weak)
    assert found["risk"].is_null().arg_true().to_list() == [1]
    assert found["filled"][0] == "genetic_score"


def test_in_a_long_score_a_good_sample_may_lack_that_call_and_a_few_others(tmp_path):
    variants = variant_table(300).rename({"id": "name"})
    weights = np.append(0.3, np.full(299, 0.001))
    long = {"variants": variants.with_columns(coefficient=weights, mean=1.0)}
    model = RiskModel(**dict(MODEL) | long | {"columns": [], "covariates": []})
    calls = np.random.default_rng(0).binomial(2, 0.5, (300, 40)).astype(float)
    calls[:4, 0] = np.nan
    calls[:60, 1] = np.nan
    ids = [f"p{number}" for number in range(40)]
    with collected_notes():
        found = score(model, genotypes=write_bed(tmp_path / "long.bed", calls, ids)).people
    assert found["risk"].is_null().arg_true().to_list() == [1]


@pytest.mark.parametrize("has_spread", [True, False])
def test_other_units_stop_until_their_factor_is_given(scored, has_spread):
    bare = [coding.model_copy(update={"spread": None, "most_blank": None}) for coding in CODINGS]
    model = MODEL if has_spread else MODEL.model_copy(update={"columns": bare})
    other = PEOPLE.with_columns(pl.col("glucose") / 18)
    for facts in ({}, {"factor": {"glucose": 1 / 18}}):
        with refused("'glucose'", "--factor glucose="):
            scored(other, model=model, **facts)
    found = scored(other, model=model, factor={"glucose": 18})
    np.testing.assert_allclose(found["risk"], expit(ETA))
    assert scored(other, model=model, same_coding=["glucose"])["risk"].count() == SIZE


@pytest.mark.parametrize(
    ("value", "share", "words", "facts"),
    [
        (None, 1, "--unmeasured glucose", {"unmeasured": ["glucose"]}),
        (None, 0.97, "nearly empty", {"same_coding": ["glucose"]}),
        (999, 0.4, "--unknown glucose=999", {"unknown": {"glucose": 999}}),
        (0, 0.2, "--unknown glucose=CODE", {"unknown": {"glucose": [0]}}),
    ],
)
def test_a_column_of_gaps_stops_until_it_is_explained(scored, value, share, words, facts):
    lost = np.arange(SIZE) < share * SIZE
    people = PEOPLE.with_columns(PEOPLE["glucose"].set(pl.Series(lost), value))
    with refused(words):
        scored(people)
    expected = ETA - 0.05 * (PEOPLE["glucose"].to_numpy() - 100) * lost
    np.testing.assert_allclose(scored(people, **facts)["linear_predictor"], expected)


def test_other_levels_and_misspelt_facts_stop(scored):
    with refused("'sex'", "never saw", "female, male"):
        scored(PEOPLE.with_columns(pl.col("sex").replace("M", "man")))
    with refused("--factor", "Did you mean 'glucose'"):
        scored(factor={"glucos": 18})


def test_a_heavy_variant_must_be_there_and_be_called(scored):
    with refused("'rs1'", "variance", "--unmeasured rs1"):
        scored(calls=CALLS[1:], variants=VARIANTS[1:])
    with refused("'rs1'", "no calls"):
        scored(calls=np.vstack([CALLS[0] * np.nan, CALLS[1:]]))
    found = scored(calls=CALLS[1:], variants=VARIANTS[1:], unmeasured=["rs1"])
    np.testing.assert_allclose(found["linear_predictor"], ETA - 1.5 * (CALLS[0] - 0.3))
    assert not found["genetic_percentile"].count()


def test_a_mirrored_site_stops_until_its_strand_is_given(scored):
    mirrored = np.vstack([2 - CALLS[0], CALLS[1:]])
    with refused("--other-strand rs1", "--same-coding rs1"):
        scored(calls=mirrored)
    np.testing.assert_allclose(scored(calls=mirrored, other_strand=["rs1"])["risk"], expit(ETA))
    assert scored(calls=mirrored, same_coding=["rs1"])["risk"].count() == SIZE
    with refused("count the other allele"):
        scored(calls=2 - CALLS)


def test_a_heavy_variants_probes_must_agree(scored):
    twice = pl.concat([VARIANTS[0], VARIANTS])
    found = scored(calls=np.vstack([CALLS[0], CALLS]), variants=twice)
    np.testing.assert_allclose(found["risk"], expit(ETA))
    with refused("probes of 'rs1'"):
        scored(calls=np.vstack([2 - CALLS[0], CALLS]), variants=twice)


def test_another_ancestry_is_not_taken_for_another_strand(scored):
    rng = np.random.default_rng(1)
    drifted = rng.beta(3 * FREQUENCIES, 3 * (1 - FREQUENCIES))
    drifted[0] = 0.7
    assert scored(calls=rng.binomial(2, drifted[:, None], CALLS.shape))["risk"].count() == SIZE


@pytest.mark.parametrize("coefficient", [0, 1])
def test_markers_are_needed_only_if_the_components_have_weight(scored, coefficient):
    loadings = np.arange(COUNT) >= 30
    markers = VARIANTS.with_columns(mean=2 * FREQUENCIES, PC1=loadings / 2)
    cluster = Cluster(mean=[0], covariance=[[1]], reach=4)
    changes = {
        "ancestry": Ancestry(columns=["PC1"], loadings=Loadings.of(markers), clusters=[cluster]),
        "columns": [*CODINGS, Coding(column="PC1")],
        "covariates": [*TERMS, {"name": "PC1", "coefficient": coefficient, "mean": 0}],
    }
    model = RiskModel(**dict(MODEL) | changes)
    calls = CALLS.copy()
    calls[loadings, 0] = np.nan
    assert scored(calls=calls, model=model)["risk"].null_count() == coefficient
    if coefficient:
        with refused("30 of the model's 40 markers", "0% of a component's variance"):
            scored(calls=CALLS[:30], variants=VARIANTS[:30], model=model)
    else:
        assert scored(calls=CALLS[:30], variants=VARIANTS[:30], model=model)["risk"].count() == SIZE


@pytest.fixture
def dated(tmp_path):
    """Scores people of whom every third has hypertension, and every tenth the disease."""
    counts = np.log1p(np.arange(300) % 3 == 0, dtype=float)
    history = {"anchor": [("E11*", "")], "codes": [("htn", "I10", "")]}
    model = RiskModel(
        **ABOUT,
        columns=with_spreads([Coding(column="htn", log1p=True)], counts[:, None]),
        covariates=[{"name": "htn", "coefficient": 2, "mean": counts.mean()}],
        variants=[],
        timeline={"washout": 0, "horizon": 365, "history": history},
    )

    def run(htn, disease, size=SIZE, **facts):
        pairs = [(one, "V70.0") for one in IDS] + [(one, htn) for one in IDS[::3]]
        pairs += [(one, disease) for one in IDS[::10]]
        events = pl.DataFrame(pairs, ["id", "code"], orient="row")
        events.with_columns(date=date(2010, 1, 1)).write_csv(tmp_path / "events.csv")
        with collected_notes():
            people = PEOPLE[3 : 3 + size]
            return score(model, people, events=tmp_path / "events.csv", index="2015-01-01", **facts)

    return run


@pytest.mark.parametrize(
    ("htn", "disease", "size", "words"),
    [
        ("401.9", "250.00", SIZE, "None of the model's codes"),
        ("401.9", "250.00", 1, "None of the model's codes"),
        ("38341003", "44054006", 60, "None of the model's codes"),
        ("401.9", "E11.9", SIZE, "--same-coding htn"),
        ("I10", "250.00", SIZE, "the disease's own codes"),
    ],
)
def test_events_in_another_code_system_stop(dated, htn, disease, size, words):
    with refused(words):
        dated(htn, disease, size)
    assert dated(htn, disease, size, same_coding=["events"]).people["risk"].count()


def test_people_who_are_free_of_the_codes_are_scored(dated):
    assert dated("I10", "J45.9").people["risk"].n_unique() == 2
    assert dated("Z00.0", "J45.9", size=5).people["risk"].count() == 5


def test_the_commands_files_are_private_and_replace_only_their_own(tmp_path):
    save_model(MODEL, tmp_path / "model.json")
    (tmp_path / "people").mkdir()
    PEOPLE.with_columns(pl.col("glucose") / 18).write_csv(tmp_path / "people/a.csv")
    write_bed(tmp_path / "new.bed", CALLS, IDS, VARIANTS)
    (tmp_path / "mine.variants.tsv").write_text("variant\nrs1\n")
    (tmp_path / "risks.tsv").touch(0o644)

    def run(output, **options):
        command = "score model.json --cohort people --genotypes n*.bed --factor glucose=18 --output"
        return strifle(*command.split(), output, cwd=tmp_path, **options)

    assert "mine.variants.tsv" in run("mine.tsv", succeeds=False)
    assert (tmp_path / "mine.variants.tsv").read_text() == "variant\nrs1\n"
    for name in ("people/a.csv", "new.fam"):
        assert "is an input" in run(name, succeeds=False)
    for _ in range(2):
        run("risks.tsv")
    np.testing.assert_allclose(read_tsv(tmp_path / "risks.tsv")["risk"], expit(ETA))
    assert [path.stat().st_mode & 0o777 for path in tmp_path.glob("risks.*")] == [0o600] * 2
