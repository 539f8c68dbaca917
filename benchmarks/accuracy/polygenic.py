"""AUC in a polygenic biobank with 95 target labels: with a source, and with priors in its place."""

from pathlib import Path

import numpy as np

from benchmarks.shared.draws import polygenic_draw
from benchmarks.shared.held_out import compared, fitted, held_out_auc, summary, trials
from benchmarks.shared.measure import mean_and_error, show
from benchmarks.shared.polygenic import SCENARIOS

DRAWS = 10


def run(folder: Path) -> None:
    found, against = trials(with_source, [*SCENARIOS], DRAWS, folder), ["Stack", "all labels"]
    show([{"scenario": name, **summary(found.filter(cell=name), against)} for name in SCENARIOS])
    found = trials(with_priors, ["shared"], DRAWS, folder).drop("cell", "seed")
    show(
        [
            {
                "prior, with no source people": aucs.name,
                "AUC": f"{aucs.to_numpy().mean():.3f}",
                "gain": mean_and_error(aucs - found["none"], "+.4f"),
            }
            for aucs in found
        ]
    )


def with_source(scenario: str, seed: int) -> dict[str, float]:
    return compared(polygenic_draw(scenario, seed))


def with_priors(scenario: str, seed: int) -> dict[str, float]:
    """The other site is the source, which fits Stack+ to its own people alone."""
    draw = polygenic_draw(scenario, seed)
    theirs = fitted(draw.rows(draw.population == "source"), "stack_plus", "source").coef_
    is_snp = ~np.isin(np.arange(len(theirs)), draw.covariates)
    priors = {
        "none": {},
        "another site's model": {"variants": theirs * is_snp, "covariates": theirs * ~is_snp},
        "its signs reversed": {"variants": -theirs * is_snp, "covariates": -theirs * ~is_snp},
        "noise": {"variants": np.random.default_rng(seed).normal(size=len(theirs)) * is_snp},
    }
    alone = draw.rows(draw.population == "target")
    return {name: held_out_auc(alone, "stack_plus", priors=own) for name, own in priors.items()}
