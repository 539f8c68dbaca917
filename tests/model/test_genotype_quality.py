"""New people's genotypes get the checks that a study's do."""

import numpy as np
import polars as pl
import pytest

from strifle import score
from strifle.errors import collected_notes
from strifle.model.saved import RiskModel
from tests.genotype_files import write_bed, write_vcf
from tests.model.test_identity import model_of
from tests.studies import refused

IDS = [f"p{i}" for i in range(60)]
CALLS = np.random.default_rng(0).binomial(2, 0.4, (2, 60))
MODEL = model_of([("1", 100 * i, f"rs{i}", "G", "A") for i in (1, 2)], [1, 0.1], [0.8, 0.8])


def test_a_sample_of_another_sex_gets_no_risk_and_many_stop(tmp_path):
    columns = [{"column": "sex", "levels": ["female", "male"]}]
    covariates = [{"name": "sex=male", "coefficient": 0.5, "mean": 0.5}]
    model = RiskModel(**MODEL.model_dump() | {"columns": columns, "covariates": covariates})
    path = write_bed(tmp_path / "g.bed", CALLS, IDS)
    lines = (f"0 {name} 0 0 {1 + i % 2} -9\n" for i, name in enumerate(IDS))
    path.with_suffix(".fam").write_text("".join(lines))

    def risks(sexes, **facts):
        with collected_notes():
            return score(model, pl.DataFrame({"mrn": IDS, "sex": sexes}), path, **facts).people

    found = risks(["female", "female"] + ["male", "female"] * 29)
    assert found.filter(pl.col("risk").is_null())["id"].to_list() == ["p0"]
    shuffled = ["male"] * 30 + ["female"] * 30
    with refused("sexes", "--wrong-sexes"):
        risks(shuffled)
    assert risks(shuffled, wrong_sexes=True)["risk"].count() == 60


@pytest.mark.parametrize("poor", [0, 1])
def test_a_poorly_imputed_variant_stops_scoring_only_if_it_is_heavy(tmp_path, poor):
    dosages = CALLS.astype(float)
    dosages[poor] = 0.8 + (CALLS[poor] - 0.8) / 10
    records = [f"1 {i}00 rs{i} G A DS " + " ".join(map(str, dosages[i - 1])) for i in (1, 2)]
    path = write_vcf(tmp_path / "g.vcf", IDS, records)
    if poor == 0:
        with refused("imputation quality", "--unmeasured rs1"):
            score(MODEL, genotypes=path)
    found = score(MODEL, genotypes=path, unmeasured=["rs1"] * (poor == 0)).people
    np.testing.assert_allclose(found["genetic_score"], [1, 0.1] @ dosages, rtol=1e-6)
