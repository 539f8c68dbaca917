"""A VCF's dosages and probabilities, against plink2 and the specification."""

import numpy as np
import pytest

from tests.genotype_files import read_all, write_vcf
from tests.peers import plink2
from tests.studies import refused


@pytest.mark.parametrize("field", ["GP", "DS", "DS-force", "HDS", "HDS-force"])
def test_what_plink2_exports_gives_its_own_dosages(tmp_path, field):
    out = tmp_path / "g"
    uncertain = ("0.05", "dosage-freq=0.6", "phase-freq=0.5", "acgt")
    plink2("--dummy", "40", "6", *uncertain, "--seed", "1", "--make-pgen", "--out", out)
    plink2("--pfile", out, "--export", "vcf", f"vcf-dosage={field}", "--out", out)
    theirs = read_all(tmp_path / "g.pgen")[1]
    np.testing.assert_allclose(read_all(tmp_path / "g.vcf")[1], theirs, atol=2e-4)


def test_probabilities_on_the_phred_scale(tmp_path):
    probabilities = np.random.default_rng(0).dirichlet([0.3] * 3, 30).clip(1e-9)
    for normalised in (False, True):
        scores = -10 * np.log10(probabilities)
        scores -= scores.min(axis=1, keepdims=True) * normalised
        calls = " ".join("./.:" + ",".join(f"{x:.3f}" for x in row) for row in scores)
        samples = [f"s{i}" for i in range(30)]
        path = write_vcf(tmp_path / "g.vcf", samples, [f"1 1 rs1 G A GT:GP {calls}"])
        np.testing.assert_allclose(read_all(path)[1][0], probabilities @ [0, 1, 2], atol=1e-3)


def test_a_lone_dot_does_not_make_an_autosomes_dosage_haploid(tmp_path):
    path = write_vcf(tmp_path / "g.vcf", "ab", ["chr1 1 rs1 G A GT:DS .:0.5 0/1:1"])
    np.testing.assert_array_equal(read_all(path)[1], [[0.5, 1]])


@pytest.mark.parametrize(
    "calls", ["GP 0,100,0 10,80,10", "GP 0,100,0 90,10,0", "GP 0,1.5,0 1,0,0", "DS 1.5,0.5 2,0"]
)
def test_values_on_no_known_scale_are_refused(tmp_path, calls):
    with refused("1:1", calls[:2]):
        read_all(write_vcf(tmp_path / "g.vcf", "ab", [f"1 1 rs1 G A {calls}"]))
