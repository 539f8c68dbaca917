"""A sequencing VCF that lists no reference calls scores as one that lists every site, or stops."""

import numpy as np
import pytest

from strifle import score
from strifle.errors import collected_notes
from tests.model.test_identity import model_of, vcf_of
from tests.studies import refused

RNG = np.random.default_rng(0)
SITES = [(str(1 + i // 100), 1000 * (i + 1), f"rs{i}", "C", "T") for i in range(200)]
FREQUENCIES = RNG.uniform(0.05, 0.5, 200)
CALLS = RNG.binomial(2, FREQUENCIES[:, None], (200, 30))
WEIGHTS = RNG.normal(0, 0.1, 200)
MODEL = model_of(SITES[::4], WEIGHTS[::4], 2 * FREQUENCIES[::4])
TRUTH = WEIGHTS[::4] @ CALLS[::4]


def variants_only(path, people, sites=slice(None)):
    calls = CALLS[sites][:, people]
    listed = calls.any(axis=1)
    own = [site for site, kept in zip(SITES[sites], listed, strict=True) if kept]
    return vcf_of(path, own, calls[listed], [f"p{i}" for i in people])


def scored(paths, model=MODEL, **facts):
    with collected_notes():
        return score(model, genotypes=paths, **facts)


LAYOUTS = {
    "one person": [([0], slice(None))],
    "a trio": [([0, 1, 2], slice(None))],
    "a file each": [([0], slice(None)), ([1], slice(None))],
    "by chromosome": [([0], slice(100)), ([0], slice(100, None))],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_absent_sites_stop_until_they_are_stated_to_be_the_reference(tmp_path, layout):
    paths = [variants_only(tmp_path / f"{i}.vcf", *own) for i, own in enumerate(LAYOUTS[layout])]
    with refused("homozygous reference calls", "--absent-is-reference"):
        scored(paths)
    found = scored(paths, absent_is_reference=True)
    assert found.people["risk"].null_count() == 0
    np.testing.assert_allclose(found.people["genetic_score"], TRUTH[: len(found.people)])
    assert found.variants["used"].all()
    assert layout == "a file each" or "reference" in found.variants["status"]


@pytest.mark.parametrize("count", [1, 30])
def test_a_blank_is_the_reference_in_a_file_that_never_calls_it(tmp_path, count):
    calls = np.where(CALLS == 0, -1, CALLS)[:, :count]
    path = vcf_of(tmp_path / "g.vcf", SITES, calls, [f"p{i}" for i in range(count)])
    np.testing.assert_allclose(scored(path).people["genetic_score"], TRUTH[:count])


def test_a_file_with_reference_calls_may_lack_a_variant(tmp_path):
    path = vcf_of(tmp_path / "g.vcf", SITES[1:], CALLS[1:, :1], ["p0"])
    expected = TRUTH[0] + WEIGHTS[0] * (2 * FREQUENCIES[0] - CALLS[0, 0])
    assert scored(path).people["genetic_score"][0] == pytest.approx(expected)


def test_a_part_of_the_genome_is_not_taken_for_the_whole(tmp_path):
    path = variants_only(tmp_path / "exome.vcf", [0], slice(20))
    with refused("does not hold", "exome"):
        scored(path, absent_is_reference=True)


def test_the_reference_allele_is_found_from_the_listed_sites(tmp_path):
    path = variants_only(tmp_path / "g.vcf", [0])
    turned = [(*site[:3], "T", "C") for site in SITES[::4]]
    model = model_of(turned, WEIGHTS[::4], 2 - 2 * FREQUENCIES[::4])
    found = scored(path, model, absent_is_reference=True).people["genetic_score"]
    assert found[0] == pytest.approx(WEIGHTS[::4] @ (2 - CALLS[::4, 0]))
    mixed = model_of(turned[:25] + SITES[100::4], WEIGHTS[::4], np.ones(50))
    with refused("cannot serve"):
        scored(path, mixed, absent_is_reference=True)
