"""How well the code rule finds the cases, in each population whose charts were reviewed."""

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.evaluation.assisted import design_weights
from strifle.evaluation.metrics import with_limits
from strifle.method.baselines import code_rule_cases
from strifle.method.people import Labelled, effective_size, family_sums
from strifle.timeline.follow_up import stands_for

FIGURES = with_limits("sensitivity", "ppv")
_DRAWS = 20_000


def code_rule_accuracy(people: pl.DataFrame, count: Floats, seed: int) -> pl.DataFrame:
    """A row for each population. `counts` has the numbers of people behind it, for the masking."""
    meets, y = code_rule_cases(count).astype(bool), people["outcome"].to_numpy()
    weights, rng, rows = design_weights(people), np.random.default_rng(seed), []
    followed = stands_for(people)
    for name in people["population"].unique().sort():
        own = (people["population"] == name).to_numpy() & (followed > 0)
        cells = [own & (meets == met) & (y == label) for met in (0, 1) for label in (0, 1)]
        counts = [int(who.sum()) for who in (*cells, own & meets, own & ~meets)]
        families = people["family"].to_numpy()[own] if "family" in people else None
        charts = Labelled(np.empty((own.sum(), 0)), y[own], weights[own], families=families)
        found = _sensitivity_and_ppv(charts, followed[own], meets[own], count[own] > 0, rng)
        rows.append([name, np.average(meets[own], weights=followed[own]), *found, counts])
    schema = {"population": pl.String, **dict.fromkeys(["share", *FIGURES], pl.Float64)}
    table = pl.DataFrame(rows, {**schema, "counts": pl.List(pl.Int64)}, orient="row")
    return table.fill_nan(None)


def _sensitivity_and_ppv(
    people: Labelled, followed: Floats, meets: Mask, coded: Mask, rng: np.random.Generator
) -> list[float]:
    """The rule is known for everyone, so charts need only give the share of cases in each stratum.

    The limits are Jeffreys', which stay wide when a few charts happen to hold no missed case.
    """
    read = ~np.isnan(people.y)
    missed = [~meets & coded, ~coded]
    if not all((stratum & read).any() for stratum in missed):
        missed = [~meets]

    def cases(stratum: Mask) -> Floats:
        """Their estimated number, and then draws of it."""
        if not (charts := stratum & read).any():
            return np.full(1 + _DRAWS, np.nan)
        share, size = _share_and_size(people.rows(charts))
        draws = rng.beta(share * size + 0.5, (1 - share) * size + 0.5, _DRAWS)
        return np.asarray(np.append(share, draws) * float(followed @ stratum))

    found, figures = cases(meets), []
    for whole in (found + sum(map(cases, missed)), followed @ meets):
        with np.errstate(invalid="ignore", divide="ignore"):
            estimate, *draws = (found / whole).tolist()
        low, high = np.percentile(draws, [2.5, 97.5])
        figures += [estimate, np.minimum(low, estimate), np.maximum(high, estimate)]
    return figures


def _share_and_size(charts: Labelled) -> tuple[float, float]:
    """The share of cases, and the number of unrelated charts that would give it as precisely."""
    share = float(np.average(charts.y, weights=charts.weights))
    size = effective_size(charts.weights)
    if charts.families is None:
        return share, size
    least = effective_size(family_sums(charts.weights, charts.families))
    errors = charts.weights * (charts.y - share)
    together = np.sum(family_sums(errors, charts.families) ** 2)
    if not together:
        return share, least
    return share, float(np.clip(size * (errors @ errors) / together, least, size))
