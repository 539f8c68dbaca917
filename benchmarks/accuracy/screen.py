"""A whole run with no candidate list: 12,000 people and 300,000 variants."""

import shutil
from pathlib import Path

import polars as pl
import yaml
from sklearn.metrics import roc_auc_score

from benchmarks.shared.admixed import Design, config_for, write_study
from benchmarks.shared.measure import STRIFLE, cost_of, show
from strifle import load_model, score

DRAWS = 5


def run(folder: Path) -> None:
    """The target has 100 charts and the source none. The new people are in no part of the fit."""
    for causal in (20, 0):
        design = Design(new=4000, causal=causal, ancestry_effect=1.5, linked=4)
        show([one_run(folder / "study", design, seed) for seed in range(1, DRAWS + 1)])


def one_run(folder: Path, design: Design, seed: int) -> dict[str, object]:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    truth, summary = write_study(folder, design, seed), folder / "results/summary"
    (folder / "config.yaml").write_text(yaml.safe_dump(config_for(screen=2000)))
    cost = cost_of(*STRIFLE, "run", folder / "config.yaml")

    leads = pl.read_csv(summary / "screen.tsv", separator="\t")["variant"]
    loci = {(int(name[2:]) - 1) // design.linked for name in leads}
    metrics = pl.read_csv(summary / "metrics.tsv", separator="\t")
    alone = metrics.filter(method="covariates_only").row(0, named=True)
    gain, high, low = (-alone[f"auc_assisted_difference{end}"] for end in ("", "_low", "_high"))
    model = load_model(summary / "models/stack_plus.json")
    new = score(model, folder / "new.csv", folder / "genome.bed").people.join(truth.people, on="id")
    new = new.drop_nulls("risk")  # a few people lack calls for much of the score
    without = new["linear_predictor"] - new["genetic_score"]
    return {
        "causal": design.causal,
        "found": int(leads.is_in(truth.causal).sum()),
        "or a linked one": sum(
            (int(name[2:]) - 1) // design.linked in loci for name in truth.causal
        ),
        "CV gain": f"{gain:+.3f} ({low:+.3f} to {high:+.3f})",
        "new people's AUC": f"{roc_auc_score(new['ill'], new['risk']):.3f}",
        "without the genetic score": f"{roc_auc_score(new['ill'], without):.3f}",
        "seconds": f"{cost.seconds:.0f}",
        "GB": f"{cost.gigabytes:.1f}",
    }
