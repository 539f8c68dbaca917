"""Variants that the genotypes have are used, from all their probes, or else are named as lost."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strifle import score
from strifle.errors import collected_notes
from strifle.model.priors import read_prior
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.variants import from_names
from tests.genotype_files import prior_scores, write_bed
from tests.model.test_identity import ANCHORS, DECOY, FORMATS, RIGHT, model_of, vcf_of
from tests.peers import plink2
from tests.readers.test_genotypes import converted
from tests.studies import refused

ACROSS = str.maketrans("ACGT", "TGCA")
PEOPLE = [f"p{i}" for i in range(8)]


def bed_of(path, sites, calls, ids=PEOPLE):
    """A site is a chromosome, a position, an ID, REF and ALT."""
    rows = [(name, c, p, alt, ref) for c, p, name, ref, alt in sites]
    return write_bed(path, np.array(calls, dtype=float), ids, pl.DataFrame(rows, orient="row"))


def scored(model, *paths, **options):
    with collected_notes() as notes:
        found = score(model, genotypes=paths, **options)
    return found.people, found.variants, " ".join(notes)


def as_prior(folder, text, genotypes, ids, **stated):
    (folder / "w.txt").write_text(text)
    with collected_notes() as notes:
        prior = read_prior(folder / "w.txt", "P", None, **stated)
        found = prior_scores(prior, genotypes, ids)
    return *found, " ".join(notes)


def snps(count):
    """Every fifth is an A/T site."""
    sites = [("1", 100 + i, f"rs{i + 1}", "GT"[i % 5 == 4], "A") for i in range(count)]
    rng = np.random.default_rng(0)
    return sites, rng.integers(3, size=(count, len(PEOPLE))), rng.normal(size=count)


def flipped(site):
    return (*site[:3], *(allele.translate(ACROSS) for allele in site[3:]))


@pytest.mark.parametrize("most_across", [False, True])
def test_a_stray_snp_does_not_cost_the_palindromes(tmp_path, most_across):
    sites, calls, weights = snps(30)
    theirs = [flipped(site) if (i == 0) != most_across else site for i, site in enumerate(sites)]
    model = model_of(sites, weights, [1] * 30)
    people, _, notes = scored(model, bed_of(tmp_path / "g.bed", theirs, calls))
    np.testing.assert_allclose(people["genetic_score"], weights @ calls)
    assert "follow the rest: 6" in notes


def test_weights_with_one_allele_follow_a_file_on_the_other_strand(tmp_path):
    sites, calls, weights = snps(10)
    text = "".join(f"{site[2]} A {w}\n" for site, w in zip(sites, weights, strict=True))
    bed = bed_of(tmp_path / "g.bed", map(flipped, sites), calls)
    np.testing.assert_allclose(as_prior(tmp_path, text, bed, PEOPLE)[0], weights @ calls)
    # In a file that is on their strand, such an allele may be a third one.
    bed = bed_of(tmp_path / "h.bed", [flipped(sites[0]), *sites[1:]], calls)
    assert as_prior(tmp_path, text, bed, PEOPLE)[1]["status"][0] == "other_alleles"


DELETION, INSERTION = ("1", 1000, ".", "AT", "A"), ("1", 1000, ".", "A", "AT")


@pytest.mark.parametrize(
    ("columns", "row", "records", "status"),
    [
        ("EA NEA", "AT A", [(DELETION, RIGHT)], "swapped"),
        ("EA NEA", "AT A", [(DELETION, RIGHT), (INSERTION, DECOY)], "several"),
        ("EA ALT REF", "AT A AT", [(INSERTION, DECOY), (DELETION, RIGHT)], "swapped"),
        ("EA ALT REF", "AT A AT", [(INSERTION, DECOY)], "mirrored_indel"),
    ],
)
def test_an_indel_whose_effect_allele_is_ref(tmp_path, columns, row, records, status):
    text = f"chr pos {columns} beta\n1 1000 {row} -1\n"
    text += "".join(f"1 {a[1]} {'T ' * (len(row.split()) - 1)}C 0.1\n" for a in ANCHORS)
    sites, calls = zip(*records, strict=True)
    vcf = vcf_of(tmp_path / "g.vcf", [*sites, *ANCHORS], [*calls, *[[0] * 3] * 3], "abc")
    if status != "swapped":
        with refused("97% of its variance", "partial: true"):
            as_prior(tmp_path, text, vcf, "abc")
    scores, account, notes = as_prior(tmp_path, text, vcf, "abc", partial=status != "swapped")
    assert account["status"][0] == status
    np.testing.assert_allclose(scores, RIGHT if status == "swapped" else 0)
    assert not notes if status == "swapped" else "77% of the weight" in notes


PROBE = st.tuples(st.sampled_from(["rs1", "exm1", ".", "rs77"]), st.booleans(), st.booleans())


@settings(max_examples=12)
@given(st.lists(PROBE, min_size=2, max_size=3), st.booleans(), st.booleans())
def test_probes_are_pooled_however_they_are_written(tmp_path_factory, probes, failed, by_id_alone):
    folder, right = tmp_path_factory.mktemp("probes"), np.array([0, 1, 2, 2, 1, 0, 1, 2.0])
    sites, calls = [], []
    for i, (name, swap, across) in enumerate(probes):
        site = ("1", 1000, name if i else "rs1", *("AG" if swap else "GA"))
        sites.append(flipped(site) if across else site)
        own = np.where(np.arange(8) % len(probes) == i, right, np.nan)
        calls.append(2 - own if swap else own)
    if failed:  # it calls everyone the same, and so PLINK knows only one of its alleles
        sites, calls = [("1", 1000, "rs1", "G", "0"), *sites], [np.zeros(8), *calls]
    bed = bed_of(folder / "g.bed", sites, calls)
    model = model_of([("1", 0 if by_id_alone else 1000, "rs1", "G", "A")], [1], [0.7])
    people, _, notes = scored(model, bed)
    np.testing.assert_allclose(people["genetic_score"], right)
    assert ("disagree" in notes) == failed


def test_unlike_probes_are_pooled_in_every_format(tmp_path):
    model = model_of([("1", 1000, "rs1", "G", "A")], [1], [0.7])
    sites = [("1", 1000, "rs1", *"GA"), ("1", 1000, "rs1", *"AG"), ("1", 1000, "exm1", *"CT")]
    source = vcf_of(tmp_path / "in.vcf", sites, [[0, -1, -1], [-1, 1, -1], [-1, -1, 2]], "abc")
    converted(tmp_path, "--vcf", source)
    for name in FORMATS:
        found = scored(model, tmp_path / name)[0]["genetic_score"]
        np.testing.assert_allclose(found, RIGHT, atol=1e-4, err_msg=name)
    plink2("--vcf", source, "--export", "A", "--out", tmp_path / "g")
    found = scored(model, tmp_path / "g.raw")[0]["genetic_score"]
    np.testing.assert_allclose(found, [0, 1, np.nan])  # no position shows what exm1 is


def test_a_failed_probe_shows_where_an_id_lies(tmp_path):
    sites = [("1", 1000, "rs1", "G", "0"), ("1", 1000, "exm1", *"GA"), ("1", 1000, "exm2", *"GC")]
    bed = bed_of(tmp_path / "g.bed", sites, [[0, 0, 0], RIGHT, DECOY], "abc")
    np.testing.assert_allclose(as_prior(tmp_path, "rs1 A 1", bed, "abc")[0], RIGHT)


def test_a_probe_in_the_next_part_of_a_file_is_kept():
    part = from_names(pl.Series(["1:5:G:A", "1:6:G:A", "1:7:G:A"]))
    assert Candidates(from_names(pl.Series(["rs1"]))).near(part).to_list() == [True, False, True]


def test_batches_of_people_are_all_scored_each_on_its_own_strand(tmp_path):
    sites, calls, weights = snps(50)
    model, paths = model_of(sites, weights, [1] * 50), []
    for name, people, own in (("a", slice(5), sites), ("b", slice(5, 8), [*map(flipped, sites)])):
        for part in (slice(25), slice(25, 50)):
            path = tmp_path / f"{name}{part.stop}.bed"
            paths.append(bed_of(path, own[part], calls[part, people], PEOPLE[people]))
    for ids in (None, PEOPLE, PEOPLE[6:]):
        people, _, notes = scored(model, *paths, cohort=ids and pl.DataFrame({"mrn": ids}))
        assert people["id"].to_list() == (ids or PEOPLE)
        np.testing.assert_allclose(people["genetic_score"], (weights @ calls)[-len(people) :])
        assert not notes
    with refused("Nobody is in all"):
        scored(model, paths[0], paths[3], cohort=pl.DataFrame({"mrn": PEOPLE}))
