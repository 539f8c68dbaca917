"""Whole runs with principal components, a scan, and a GWAS's summary statistics."""

import json
import re
import shutil

import numpy as np
import polars as pl
import pytest
import yaml

from benchmarks.accuracy.continents import continents
from benchmarks.shared.admixed import Design, config_for, write_study
from strifle import load_model, score
from strifle.cli.init import start_config
from strifle.config import config_from, load_config
from strifle.errors import collected_notes
from strifle.report.genome import density
from strifle.stages.biobank.principal_components import PrincipalComponents
from strifle.store.files import Files
from tests.genotype_files import read_all, write_bed
from tests.studies import QUICK, checked, cohort_table, merged, read_tsv, refused, strifle

together = pytest.mark.xdist_group("scanned")
DESIGN = Design(500, 1500, 400, variants=6000, causal=4, odds_ratio=2, ancestry_effect=3, linked=3)


def run(folder, *layers, arguments=()):
    (folder / "config.yaml").write_text(yaml.safe_dump(merged(*layers)))
    strifle("run", folder / "config.yaml", *arguments)
    return folder / "results/summary"


def scored(*arguments, **options):
    with collected_notes() as notes:
        return score(*arguments, **options).people, " ".join(notes)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("genome")
    truth = write_study(folder, DESIGN, seed=0)
    summary = run(folder, config_for(pcs=3, screen=60), {"evaluation": {"folds": 3}})
    return folder, truth, load_model(summary / "models/stack_plus.json")


@together
@pytest.mark.slow
def test_the_scan_finds_the_causal_loci_and_the_report_shows_it(study):
    folder, truth, model = study
    leads = read_tsv(folder / "results/summary/screen.tsv")["variant"]
    loci = (leads.str.slice(2).cast(int) - 1) // DESIGN.linked
    assert len(leads) == 60
    causal = {(int(name[2:]) - 1) // DESIGN.linked for name in truth.causal}
    assert causal <= set(loci[:6])  # the weakest is no stronger than chance's best
    # The rest were chosen by chance, and the sources' fits must not take them for real.
    real = leads.filter(loci.is_in([*causal]))
    weights = model.variant_table().with_columns(real=pl.col("id").is_in(real.implode()))
    assert (weights["weight"] ** 2).filter(weights["real"]).sum() > 0.8 * (
        weights["weight"] ** 2
    ).sum()
    page = (folder / "results/summary/report.html").read_text()
    assert re.search(r"5,\d\d\d variants were tested in the source alone", page)
    assert "adjusted for 3 principal components" in page
    assert "no principal components" not in page


@together
@pytest.mark.slow
def test_new_peoples_scores_follow_ancestry_and_their_percentiles_do_not(study):
    folder, truth, model = study
    people, _ = scored(model, folder / "new.csv", folder / "genome.bed")
    assert people["risk"].null_count() <= 2  # who lack a call at one of the four causal variants
    people = people.drop_nulls("risk")
    admixture = people.join(truth.people, on="id", maintain_order="left")["admixture"]
    assert abs(np.corrcoef(people["PC1"], admixture)[0, 1]) > 0.98
    assert np.corrcoef(people["linear_predictor"] - people["genetic_score"], admixture)[0, 1] > 0.5
    assert abs(np.corrcoef(people["genetic_percentile"], admixture)[0, 1]) < 0.12
    assert people["outside_ancestry"].mean() < 0.02


@together
@pytest.mark.slow
def test_a_result_depends_on_nobody_else_and_survives_missing_markers(study, tmp_path):
    folder, _, model = study
    people, _ = scored(model, folder / "new.csv", folder / "genome.bed")
    ids = people["id"][:30]
    variants, calls = read_all(folder / "genome.bed", ids)
    one = write_bed(tmp_path / "one.bed", calls[:, :1], ids[:1], variants)
    assert scored(model, folder / "new.csv", one)[0].equals(people[:1])

    needed = variants["id"].is_in(model.variant_table()["id"].implode()).to_numpy()
    kept = needed | (np.arange(len(calls)) % 10 < 7)
    calls[~needed & (np.arange(len(calls)) % 10 < 2), :15] = np.nan
    fewer = write_bed(tmp_path / "fewer.bed", calls[kept], ids, variants.filter(kept))
    again = scored(model, folder / "new.csv", fewer)[0]
    assert again["PC1"].mean() == pytest.approx(people["PC1"][:30].mean(), abs=0.05)
    with refused("markers for principal components", "50% is needed"):
        score(
            model, folder / "new.csv", write_bed(fewer, calls[needed], ids, variants.filter(needed))
        )


@together
@pytest.mark.slow
def test_validation_keeps_the_percentiles(study, tmp_path):
    folder, _, model = study
    given = ["--cohort", folder / "new.csv", "--genotypes", folder / "genome.bed"]
    saved = folder / "results/summary/models/stack_plus.json"
    strifle("validate", saved, *given, "--outcome", "label", "--output", tmp_path)
    before, after = (
        scored(one, folder / "new.csv", folder / "genome.bed")[0]["genetic_percentile"]
        for one in (model, load_model(tmp_path / "recalibrated.json"))
    )
    np.testing.assert_allclose(before, after, atol=1e-6)


@together
@pytest.mark.slow
def test_damaged_loadings_are_noticed(study, tmp_path):
    content = json.loads((study[0] / "results/summary/models/stack_plus.json").read_bytes())
    content["ancestry"]["loadings"]["parquet"] = content["ancestry"]["loadings"]["parquet"][8:]
    (tmp_path / "model.json").write_text(json.dumps(content))
    with refused("is damaged"):
        load_model(tmp_path / "model.json")


@pytest.mark.slow
def test_own_components_a_gwas_and_labels_with_no_anchor(tmp_path):
    design = Design(300, 600, 50, source_charts=300, variants=900, ancestry_effect=4, linked=3)
    truth = write_study(tmp_path, design, seed=1)
    own = truth.people.select("id", pc_1="admixture", pc_2=np.random.default_rng(0).random(950))
    for name in ("cohort.csv", "new.csv"):
        pl.read_csv(tmp_path / name).join(own, on="id").write_csv(tmp_path / name)
    p = np.linspace(0.1, 1, 900)
    p[[30, 31, 32, 600]] = 1e-8, 1e-9, 1e-7, 1e-3
    pl.DataFrame({"SNP": [f"rs{i + 1}" for i in range(900)], "P": p}).write_csv(
        tmp_path / "gwas.csv"
    )
    config = config_for(pcs="pc_*", variants="gwas.csv", min_maf=0.01) | {
        "surrogates": {"columns": "sign_*"}
    }
    summary = run(tmp_path, config, QUICK, {"methods": ["sup", "strifle"]})
    assert read_tsv(summary / "variants.tsv")["variant"].to_list() == ["rs32", "rs601"]
    assert "holds summary statistics" in (summary / "notes.txt").read_text()
    assert (read_tsv(summary / "coefficients.tsv").filter(feature="pc_1")["estimate"] != 0).all()
    model = load_model(summary / "models/sup.json")
    with refused("pc_2"):
        score(model, pl.read_csv(tmp_path / "new.csv").drop("pc_2"), tmp_path / "genome.bed")
    new = pl.read_csv(tmp_path / "new.csv")[:3].with_columns(pc_1=pl.Series([0.6, 9, None]))
    people, notes = scored(model, new, tmp_path / "genome.bed")
    assert people["outside_ancestry"].to_list() == [False, True, None]
    assert "Outside the ancestry of the fit: 1 person" in notes

    del config["genotypes"]["variants"]
    run(tmp_path, config, QUICK, {"methods": ["sup"], "genotypes": {"screen": 20}})
    assert len(read_tsv(summary / "screen.tsv")) == 20


@pytest.mark.slow
def test_a_score_that_leans_with_ancestry_ranks_every_continent_alike(public_data, tmp_path):
    found = continents(public_data, tmp_path, seed=0, held_out=0)
    raw, adjusted = (found[name].to_numpy() for name in ("raw score", "percentile"))
    assert raw.max() > 0.5
    assert 0.12 <= adjusted.min() <= adjusted.max() <= 0.28


@pytest.mark.slow
def test_a_continent_that_the_study_lacks_is_flagged(public_data, tmp_path):
    found = continents(public_data, tmp_path, seed=7, held_out=0.4, studied=["AFR", "EUR"])
    flagged = dict(found["continent", "flagged"].iter_rows())
    assert flagged["EAS"] > 0.8
    assert max(flagged["AFR"], flagged["EUR"]) < 0.05


def test_mistakes_in_the_config_are_named(tmp_path):
    table = cohort_table().with_columns(PC1=pl.col("age") / 7, PC2=pl.col("lab") / 3)
    write_bed(tmp_path / "g.bed", np.ones((3, len(table))), table["person_id"])
    cases = {
        "scans the sources": {
            "genotypes": {"screen": 9},
            "cohort": {"sources": []},
            "methods": "sup",
        },
        "must hold numbers": {"genotypes": {"pcs": ["sex"]}},
        "list those columns under": {"genotypes": {"pcs": 2}, "predictors": {"columns": "PC*"}},
        "less than or equal to 40": {"genotypes": {"pcs": 100}},
    }
    for message, changes in cases.items():
        with refused(message):
            checked(tmp_path, table, **merged(changes, {"genotypes": {"path": "g.bed"}}))


def ancestry_of(folder, design, columns=()):
    """What the stage of the components makes of a study whose config has no `pcs`."""
    truth = write_study(folder, design, seed=2)
    people = truth.people.filter(pl.col("group") != "new")
    people.select("id", "group").write_parquet(folder / "samples")
    people.with_columns(label="ill", **dict.fromkeys(columns, "admixture")).write_csv(
        folder / "cohort.csv"
    )
    settings = merged(config_for(), {"predictors": {"columns": ["age", *columns]}})
    inputs = Files(samples=[folder / "samples"])
    inputs["genotypes"] = [folder / "genome.bed"]
    outputs = Files(**{n: [folder / n] for n in ("scores", "projected", "loadings", "about")})
    config = config_from(settings, folder / "config.yaml")
    PrincipalComponents(config=config, count=0, min_count=11, min_r2=0.3).run(inputs, outputs)
    return outputs.read_json("about"), outputs.read_table("scores"), people["admixture"]


def test_by_default_an_admixed_study_gets_the_one_component_that_it_needs(tmp_path):
    about, scores, admixture = ancestry_of(tmp_path, Design(300, 200, variants=1000))
    assert about["structured"]["target"] == scores.columns == ["PC1"]
    assert abs(np.corrcoef(scores["PC1"], admixture)[0, 1]) > 0.95
    assert ancestry_of(tmp_path, Design(300, 5, variants=1000), ["PC1"])[0]["listed"] == ["PC1"]


@pytest.mark.parametrize(
    ("design", "why"),
    [(Design(300, 5, variants=40), "unlinked SNPs"), (Design(20, 5, variants=900), "people")],
)
def test_a_study_that_allows_no_components_goes_on_and_says_why(tmp_path, design, why):
    about, scores, _ = ancestry_of(tmp_path, design)
    assert why in about["unadjusted"]
    assert not scores.width


@pytest.mark.slow
def test_null_variants_get_no_credit_for_ancestry_by_default(tmp_path):
    write_study(tmp_path, Design(500, 200, charts=500, variants=600, ancestry_effect=6), seed=3)
    summary = run(tmp_path, config_for(), {"evaluation": {"folds": 3}, "tuning": {"folds": 3}})
    aucs = dict(read_tsv(summary / "metrics.tsv")["method", "auc"].iter_rows())
    assert aucs["covariates_only"] > max(0.7, aucs["stack_plus"] - 0.01)
    assert "adjusted for 1 principal component," in (summary / "report.html").read_text()


@pytest.mark.parametrize(
    ("variants", "columns", "expected"),
    [
        (300, [], (None, False)),
        (6000, [], (None, False)),
        (31_000, ["PC2", "PC1"], (["PC1", "PC2"], True)),
    ],
)
def test_init_drafts_what_the_genotypes_allow(tmp_path, variants, columns, expected):
    rng, table = np.random.default_rng(0), cohort_table(360)
    table = table.with_columns(pl.Series(name, rng.normal(size=360)) for name in columns)
    is_read = (pl.col("ancestry") == "EUR") | (pl.int_range(360) < 120)  # fewest in the target
    table = table.with_columns(t2d=pl.when(is_read).then("t2d"))
    table.write_csv(tmp_path / "cohort.csv")
    write_bed(tmp_path / "g.bed", np.ones((variants, 360)), table["person_id"])
    start_config(tmp_path, [tmp_path / "cohort.csv", tmp_path / "g.bed"])
    genotypes = load_config(tmp_path / "config.yaml").genotypes
    assert (genotypes.pcs, genotypes.whole_genome) == expected


def test_the_ancestry_plot_draws_nothing_around_a_few_people():
    crowd = np.random.default_rng(0).normal(size=(60, 2))
    edges = [np.linspace(-5, 15, 161)] * 2
    near, levels = density(np.vstack([crowd, np.full((4, 2), 12)]), edges, least=5)
    assert levels
    assert near[100:, 100:].max() < min(levels)


@together
@pytest.mark.slow
def test_each_of_two_targets_has_a_scan_of_the_other(study, tmp_path):
    folder = shutil.copytree(study[0], tmp_path / "study")
    both = {"cohort": {"target": "", "targets": ["target", "source"], "sources": []}}
    summary = run(folder, config_for(pcs=3, screen=60), both, {"evaluation": {"repeats": 0}})
    alone = read_tsv(study[0] / "results/summary/screen.tsv")
    assert read_tsv(summary / "studies/code/target/screen.tsv").equals(alone)
    assert not read_tsv(summary / "studies/code/source/screen.tsv").equals(alone)
