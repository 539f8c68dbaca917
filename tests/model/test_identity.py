"""A score comes from the right records, agrees with plink2's, and depends on nobody else."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strifle import score
from strifle.errors import collected_notes
from strifle.model.exports import plink_weights, plink_weights_by_locus
from strifle.model.saved import RiskModel
from tests.genotype_files import write_vcf
from tests.model.test_scoring import MODEL
from tests.peers import plink2
from tests.readers.test_genotypes import converted
from tests.studies import read_tsv

GENOTYPES = {0: "0/0", 1: "0/1", 2: "1/1", -1: "./."}
FORMATS = ["in.vcf", "g.pgen", "g.bcf", "g.bgen"]


def model_of(sites, weights, means):
    """A site is a chromosome, a position, an ID, REF and ALT."""
    variants = [
        {"name": name, "chromosome": c, "position": p, "other_allele": ref, "effect_allele": alt}
        | {"coefficient": weight, "mean": mean}
        for (c, p, name, ref, alt), weight, mean in zip(sites, weights, means, strict=True)
    ]
    return RiskModel(**MODEL.model_dump() | {"columns": [], "covariates": [], "variants": variants})


def vcf_of(path, sites, calls, ids):
    rows = (
        " ".join([*map(str, site), "GT", *(GENOTYPES[n] for n in own)])
        for site, own in zip(sites, calls, strict=True)
    )
    return write_vcf(path, ids, rows)


def scored(model, *paths):
    with collected_notes():
        return score(model, genotypes=paths)


RIGHT, DECOY = [0, 1, 2], [2, 2, 0]
ANCHORS = [("1", 5000 + i, f"rs{50 + i}", "C", "T") for i in range(3)]
RECORDS = {
    "the mirror first": (
        "A",
        "AT",
        [(1000, "rs9", "AT", "A", DECOY), (1000, "rs1", "A", "AT", RIGHT)],
    ),
    "the mirror, unnamed": (
        "AT",
        "A",
        [(1000, ".", "A", "AT", DECOY), (1000, ".", "AT", "A", RIGHT)],
    ),
    "a stranger in its place": (
        "G",
        "A",
        [(1000, "rs9", "G", "A", DECOY), (1500, "rs1", "G", "A", RIGHT)],
    ),
    "a split site": ("G", "A", [(1000, "rs1", "G", "C", DECOY), (1000, "rs1", "G", "A", RIGHT)]),
    "its ID used twice": (
        "G",
        "A",
        [(900, "rs1", "G", "A", DECOY), (1000, "rs1", "G", "A", RIGHT)],
    ),
    "two probes": (
        "G",
        "A",
        [(1000, "rs1", "G", "A", [0, -1, -1]), (1000, "rs1", "G", "A", [-1, 1, 2])],
    ),
    "the other strand's twin": (
        "G",
        "A",
        [(1000, ".", "C", "T", DECOY), (1000, ".", "G", "A", RIGHT)],
    ),
}


@pytest.mark.parametrize("case", RECORDS)
def test_the_right_record_is_taken_in_every_format(tmp_path, case):
    ref, alt, records = RECORDS[case]
    model = model_of([("1", 1000, "rs1", ref, alt), *ANCHORS], [1] * 4, [0.7] * 4)
    sites, calls = [("1", *record[:4]) for record in records], [record[4] for record in records]
    source = vcf_of(tmp_path / "in.vcf", sites + ANCHORS, calls + [[0] * 3] * 3, "abc")
    converted(tmp_path, "--vcf", source)
    plink2("--vcf", source, "--make-bed", "--out", tmp_path / "g")
    for name in [*FORMATS, "g.bed"]:
        # plink2 writes BGEN with REF last, and then an unnamed indel's two forms look alike.
        if (name, case) != ("g.bgen", "the mirror, unnamed"):
            found = scored(model, tmp_path / name).people["genetic_score"]
            np.testing.assert_allclose(found, RIGHT, atol=1e-4, err_msg=name)


@pytest.mark.parametrize(
    ("record", "status"),
    [
        ((1000, "rs9", "AT", "A", RIGHT), "mirrored_indel"),
        ((1000, "rs1", "A", "AT", [-1] * 3), "no_calls"),
    ],
)
def test_a_variant_that_was_not_read_is_not_called_matched(tmp_path, record, status):
    model = model_of([("1", 1000, "rs1", "A", "AT"), *ANCHORS], [1] * 4, [0.7] * 4)
    path = vcf_of(
        tmp_path / "g.vcf", [("1", *record[:4]), *ANCHORS], [record[4], *[[0] * 3] * 3], "abc"
    )
    found = scored(model, path)
    assert found.variants["status", "used"].row(0) == (status, False)
    np.testing.assert_allclose(found.people["genetic_score"], 0.7)


def generated(seed, people=60):
    """SNPs, mirrored indels, split sites, repeated and absent IDs, X and missing calls."""
    rng, sites = np.random.default_rng(seed), []
    kinds = [[("G", "A")], [("A", "T")], [("A", "AT"), ("AT", "A")], [("C", "T"), ("C", "G")]]
    for i in range(24):
        for j, alleles in enumerate(kinds[rng.integers(4)]):
            name = rng.choice([f"rs{i}{j}0", f"rs{i}", "."])
            sites.append(("1" if i < 18 else "X", 5_000_000 + 10 * i, str(name), *alleles))
    calls = rng.choice([0, 1, 2, -1], (len(sites), people), p=[0.4, 0.3, 0.2, 0.1])
    is_x = np.array([site[0] == "X" for site in sites])
    calls[is_x, ::2] = np.where(calls[is_x, ::2] == 1, 2, calls[is_x, ::2])  # the males
    means = np.nanmean(np.where(calls < 0, np.nan, calls), axis=1)
    return sites, calls, rng.normal(size=len(sites)), means


@pytest.mark.parametrize("seed", range(4))
def test_scores_are_plink2s(tmp_path, seed):
    sites, calls, weights, means = generated(seed)
    ids, model = [f"p{i}" for i in range(60)], model_of(sites, weights, means)
    unsplit = ("1", 9, "rs999", "G", "A,T")
    source = vcf_of(tmp_path / "in.vcf", [unsplit, *sites], [calls[0], *calls], ids)
    pl.DataFrame({"#IID": ids, "SEX": [1, 2] * 30}).write_csv(tmp_path / "in.psam", separator="\t")
    plink2("--vcf", source, "--psam", tmp_path / "in.psam", "--make-pgen", "--out", tmp_path / "g")
    # plink2 fills a missing call from the frequencies, so it is given the model's.
    frequencies = [
        (f"{c}:{p}:{r}:{a}", r, a, m / 2, 120)
        for (c, p, _, r, a), m in zip(sites, means, strict=True)
    ]
    columns = ["#ID", "REF", "ALT", "ALT_FREQS", "OBS_CT"]
    pl.DataFrame(frequencies, columns, orient="row").write_csv(tmp_path / "f", separator="\t")
    plink_weights_by_locus(model).write_csv(tmp_path / "w", separator="\t")
    plink2(
        *(
            "--pfile",
            tmp_path / "g",
            "--set-all-var-ids",
            "@:#:$r:$a",
            "--read-freq",
            tmp_path / "f",
        ),
        *("--score", tmp_path / "w", "header", "cols=+scoresums", "--out", tmp_path / "g"),
    )
    theirs = read_tsv(tmp_path / "g.sscore")["SCORE1_SUM"]
    for name in ("in.vcf", "g.pgen"):
        found = scored(model, tmp_path / name)
        assert found.variants["used"].all()
        np.testing.assert_allclose(found.people["genetic_score"], theirs, atol=1e-4)
    assert len(plink_weights(model)) == len(sites)


@settings(max_examples=15)
@given(st.integers(0, 9), st.lists(st.integers(0, 11), min_size=1, unique=True), st.booleans())
def test_a_score_depends_on_that_persons_data_alone(tmp_path_factory, seed, people, extra):
    folder, ids = tmp_path_factory.mktemp("alone"), np.array([f"p{i}" for i in range(12)])
    sites, calls, weights, means = generated(seed, 12)
    model = model_of(sites[::2], weights[::2], means[::2])
    whole = scored(model, vcf_of(folder / "all.vcf", sites, calls, ids)).people
    step = 1 if extra else 2
    paths = [vcf_of(folder / "some.vcf", sites[::step], calls[::step, people], ids[people])]
    if extra:
        paths.insert(0, vcf_of(folder / "y.vcf", [("Y", 5, "rs777", "G", "A")], [[0]], ["other"]))
    assert scored(model, *paths).people.equals(whole[people])
