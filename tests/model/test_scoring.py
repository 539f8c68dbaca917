import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from strifle import score
from strifle.errors import collected_notes
from strifle.model.saved import RiskModel
from tests.genotype_files import variant_table, write_bed, write_vcf
from tests.studies import read_tsv, refused, strifle

COUNT, IDS = 12, [f"p{i}" for i in range(9)]
CALLS = np.random.default_rng(0).integers(3, size=(COUNT, len(IDS))).astype(float)
WEIGHTS, MEANS = np.linspace(-0.5, 0.6, COUNT) + 0.01, np.linspace(0.2, 1.7, COUNT)
# The last two are an A/T and a C/G site.
VARIANTS = variant_table(COUNT).with_columns(
    effect_allele=pl.Series([*"AAAAACCCCCAC"]), other_allele=pl.Series([*"GGGGGTTTTTTG"])
)
PEOPLE = pl.DataFrame({"mrn": IDS, "age": np.arange(30.0, 75, 5), "site": [*"ABC"] * 3})
MODEL = RiskModel(
    strifle_version="0",
    title=None,
    method="strifle",
    outcome="t2d",
    family="binomial",
    population="AFR",
    id_column="mrn",
    build="GRCh38",
    intercept=-2,
    columns=[{"column": "age"}, {"column": "site", "levels": ["a", "b", "c"]}],
    covariates=[
        {"name": "age", "coefficient": 0.03, "mean": 50},
        {"name": "site=b", "coefficient": 0.4, "mean": 0.25},
        {"name": "site=c", "coefficient": -0.2, "mean": 0.1},
    ],
    variants=VARIANTS.rename({"id": "name"})
    .with_columns(coefficient=WEIGHTS, mean=MEANS)
    .to_dicts(),
)
COVARIATES = -2 + 0.03 * PEOPLE["age"].to_numpy() + [0, 0.4, -0.2] * 3
RISKS = expit(COVARIATES + WEIGHTS @ CALLS)
ALLELES = pl.col("effect_allele", "other_allele")
OTHER_STRAND = VARIANTS.with_columns(ALLELES.replace(dict(zip("ACGT", "TGCA", strict=True))))


def scored(folder, calls=CALLS, variants=VARIANTS, people=PEOPLE, ids=IDS, **facts):
    with collected_notes() as notes:
        scores = score(MODEL, people, write_bed(folder / "new.bed", calls, ids, variants), **facts)
    return scores.people, scores.variants, " ".join(notes)


@given(st.lists(st.booleans(), min_size=COUNT, max_size=COUNT), st.booleans())
def test_swapping_alleles_and_strand_leaves_the_risks(tmp_path_factory, swap, other_strand):
    swapped = pl.when(pl.Series(swap))
    variants = (OTHER_STRAND if other_strand else VARIANTS).with_columns(
        effect_allele=swapped.then("other_allele").otherwise("effect_allele"),
        other_allele=swapped.then("effect_allele").otherwise("other_allele"),
    )
    calls = np.where(np.array(swap)[:, None], 2 - CALLS, CALLS)
    people, account, _ = scored(tmp_path_factory.mktemp("swap"), calls, variants)
    np.testing.assert_allclose(people["risk"], RISKS)
    np.testing.assert_allclose(people["genetic_score"], WEIGHTS @ CALLS)
    plain = ["other_strand" if other_strand else "swapped" if s else "matched" for s in swap[:-2]]
    assert account["status"].to_list() == [*plain, "ambiguous", "ambiguous"]


def test_ambiguous_sites_are_not_guessed_in_a_file_that_mixes_strands(tmp_path):
    mixed = pl.concat([OTHER_STRAND[:3], VARIANTS[3:]])
    with refused("'rs11'", "mixes strands"):
        scored(tmp_path, variants=mixed)
    people, account, notes = scored(tmp_path, variants=mixed, unmeasured=["rs11", "rs12"])
    assert account["used"].to_list() == [True] * 10 + [False] * 2
    expected = WEIGHTS[:10] @ CALLS[:10] + WEIGHTS[10:] @ MEANS[10:]
    np.testing.assert_allclose(people["genetic_score"], expected)
    assert "training mean for everyone: 2" in notes


def test_absent_variants_missing_calls_and_missing_covariates_take_the_training_mean(tmp_path):
    calls, filled = CALLS.copy(), CALLS.copy()
    calls[4, 0], filled[4, 0], filled[0] = np.nan, MEANS[4], MEANS[0]
    unknown_age = PEOPLE.with_columns(pl.col("age").replace(50, None))
    people, account, _ = scored(tmp_path, calls[1:], VARIANTS[1:], unknown_age)
    np.testing.assert_allclose(people["linear_predictor"], COVARIATES + WEIGHTS @ filled)
    assert account["status"][0] == "absent"


def test_one_person_gets_exactly_their_score_in_a_batch(tmp_path):
    calls = CALLS.copy()
    calls[2, ::2] = np.nan
    batch = scored(tmp_path, calls)[0]
    for i, name in enumerate(IDS):
        assert scored(tmp_path, calls[:, [i]], people=PEOPLE[i], ids=[name])[0].equals(batch[i])


def test_another_build_is_matched_by_id_or_refused(tmp_path):
    moved = VARIANTS.with_columns(pl.col("position") + 7)
    people, _, notes = scored(tmp_path, variants=moved)
    np.testing.assert_allclose(people["risk"], RISKS)
    assert "another build" in notes
    with refused("0 of the model's 12", "75%", "GRCh38"):
        scored(tmp_path, variants=moved.with_columns(id=pl.lit(".")))


def test_three_quarters_of_the_variance_are_needed_however_many_variants_that_is(tmp_path):
    heavy = [0, 1, 8, 9, 10, 11]
    assert scored(tmp_path, CALLS[heavy], VARIANTS[heavy])[0]["risk"].count() == len(IDS)
    with refused("10 of the model's 12", "absent: 2", "40% of the genetic score's variance"):
        scored(tmp_path, CALLS[:10], VARIANTS[:10])


def test_a_vcf_and_files_of_parts_in_another_order(tmp_path):
    records = [
        f"chr1 {position} . {other} {effect} GT "
        + " ".join(["0/0", "0/1", "1|1"][int(n)] for n in row)
        for (_, _, position, effect, other), row in zip(VARIANTS[:5].rows(), CALLS, strict=False)
    ]
    first = write_vcf(tmp_path / "a.vcf", IDS, records)
    second = write_bed(tmp_path / "b.bed", CALLS[5:, ::-1], IDS[::-1], VARIANTS[5:])
    risks = score(MODEL, PEOPLE.to_pandas(), [first, second]).people["risk"]
    np.testing.assert_allclose(risks, RISKS)


def test_an_unseen_level_and_people_without_genotypes_are_reported(tmp_path):
    elsewhere = PEOPLE.with_columns(pl.col("site").replace("C", "Leeds"))
    people, _, notes = scored(tmp_path, CALLS[:, 1:], people=elsewhere, ids=IDS[1:])
    assert people["id"].to_list() == IDS[1:]
    assert people["risk"].is_null().to_list() == [False, True, False] * 2 + [False, True]
    assert "No risk for 3 people, with a level of site that the model never saw" in notes
    assert "leeds" not in notes.lower()
    assert "lack of genotypes: 1 person" in notes


def test_genotypes_alone_give_a_genetic_score_and_no_risk(tmp_path):
    people, _, notes = scored(tmp_path, people=None)
    np.testing.assert_allclose(people["genetic_score"], WEIGHTS @ CALLS)
    assert people["risk"].count() == 0
    assert "age" in notes


def test_what_is_lacking_is_named(tmp_path):
    with refused("12 variants"):
        score(MODEL, PEOPLE)
    with refused("age"):
        scored(tmp_path, people=PEOPLE.drop("age"))


@pytest.mark.parametrize("output", ["scores.tsv", "people.csv"])
def test_the_command_takes_another_id_column_and_never_replaces_an_input(tmp_path, output):
    (tmp_path / "model.json").write_text(MODEL.model_dump_json())
    PEOPLE.rename({"mrn": "eid"}).write_csv(tmp_path / "people.csv")
    write_bed(tmp_path / "new.bed", CALLS, IDS, VARIANTS)
    command = "score model.json --cohort people.csv --genotypes new.bed --id eid --output"
    printed = strifle(*command.split(), output, cwd=tmp_path, succeeds=output == "scores.tsv")
    assert pl.read_csv(tmp_path / "people.csv")["eid"].to_list() == IDS
    if output == "scores.tsv":
        np.testing.assert_allclose(read_tsv(tmp_path / output)["risk"], RISKS)
        assert len(read_tsv(tmp_path / "scores.variants.tsv")) == COUNT
        assert "matched: 10" in printed
