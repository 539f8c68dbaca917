"""One round of charts for several diseases, since opening a chart is most of the work.

Each person's probability is the root mean square of what each disease alone would give them. That
is the least of the sum of the diseases' variances, each relative to that of its own draw.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl

from strifle.readers.round_columns import ID, PROBABILITY, ROUND, SKIP
from strifle.review.sampling import COMMENT, adding_up_to, evenly_spaced, next_number, plan_of


def round_for_all(
    studies: Mapping[str, pl.DataFrame], charts: int, seed: int
) -> tuple[pl.DataFrame, dict[str, float]]:
    """The table for the reviewer, and how much wider each interval is than with its own draw.

    `studies` has the target's people under each disease's column of labels.
    """
    plans = {name: plan_of(people, "binomial") for name, people in studies.items()}
    ids = pl.concat(people["id"] for people in studies.values()).unique().sort()
    sizes = np.zeros((len(plans), len(ids)))
    imputed = np.zeros(len(ids))
    places = {name: ids.search_sorted(people["id"]).to_numpy() for name, people in studies.items()}
    for own, (name, plan) in zip(sizes, plans.items(), strict=True):
        own[places[name]] = plan.inclusion(1)
        imputed[places[name]] += plan.target.imputed
    eligible = sizes.sum(axis=0) > 0
    inclusion = adding_up_to(np.sqrt((sizes[:, eligible] ** 2).mean(axis=0)), eligible, charts)
    number = max(map(next_number, studies.values()))
    rng = np.random.default_rng([seed, number, charts])
    drawn = evenly_spaced(inclusion, imputed, charts, rng)
    columns = {ID: ids[drawn]}
    for name, own in zip(plans, sizes, strict=True):
        columns[name] = pl.Series([None if size else SKIP for size in own[drawn]], dtype=pl.String)
    columns[COMMENT] = pl.Series([None] * charts, dtype=pl.String)
    table = pl.DataFrame({**columns, PROBABILITY: inclusion[drawn], ROUND: number})
    widths = {
        name: plan.half_width(charts, inclusion[places[name]]) / plan.half_width(charts)
        for name, plan in plans.items()
    }
    return table, widths
