"""The table of the diseases in each population, and where a code serves one population worse."""

from collections.abc import Sequence
from statistics import NormalDist

import polars as pl

from strifle.cohort.populations import population_keys
from strifle.phenome.estimation import Basis
from strifle.report.masked_counts import round_steps

_LEAST_LIKELY = 20  # people of a population, for a comparison
_LEAST_GAP = 0.1  # between two shares of them


def diseases_table(figures: pl.DataFrame, min_count: int) -> pl.DataFrame:
    """diseases.tsv. A parent's people may be a child's and a few more, so each share is rounded to
    steps of at least `min_count` people. Round steps do not give a population's size away.
    """
    steps = pl.Series(round_steps(figures["people"], min_count))
    people = pl.col("people")
    others = people - pl.col("coded")
    is_shown = (people >= max(2 * min_count, 1)) & ~pl.col("coded").is_between(1, min_count, "left")
    is_shown &= ~others.is_between(1, min_count, "left")
    has_evidence = (pl.col("basis") == Basis.SIGNS) | pl.col("has_charts")
    is_estimated = is_shown & has_evidence & (pl.col("coded") > 0)
    is_estimated &= pl.col("cases") >= min_count

    def share(count: str, where: pl.Expr) -> pl.Expr:
        return pl.when(where).then(((pl.col(count) / people / steps).round() * steps).round(6))

    return figures.select(
        "disease",
        "name",
        "sex",
        "population",
        coded_share=share("coded", is_shown),
        prevalence=share("cases", is_estimated),
        sensitivity=pl.when(is_estimated).then((pl.col("coded_cases") / pl.col("cases")).round(2)),
        missed_more_than=pl.when(is_estimated).then(_missed_more_than(figures)),
        basis="basis",
        status=pl.when("has_charts")
        .then(pl.lit("corrected by charts"))
        .otherwise(pl.lit("unverified")),
        signs=pl.col("signs").list.join("; ").replace("", None),
    )


def with_charts(
    figures: pl.DataFrame, studies: Sequence[tuple[str, str, float, float]]
) -> pl.DataFrame:
    """`studies` has a disease, a target with charts, and its prevalence and sensitivity."""
    names = {"disease": pl.String, "key": pl.String, "share": pl.Float64, "found": pl.Float64}
    own = pl.DataFrame(studies, names, orient="row")
    own = own.with_columns(key=population_keys(own["key"]))
    figures = figures.with_columns(key=population_keys(figures["population"]))
    figures = figures.join(own, ["disease", "key"], "left", maintain_order="left")
    cases = pl.col("share") * pl.col("people")
    return figures.with_columns(
        has_charts=pl.col("share").is_not_null(),
        cases=pl.coalesce(cases, "cases"),
        coded_cases=pl.coalesce(cases * pl.col("found"), "coded_cases"),
    )


def _missed_more_than(figures: pl.DataFrame) -> pl.Series:
    """A population whose likely cases have the code clearly more often, if there is one.

    The tests allow for the number of diseases and of pairs of populations.
    """
    share = pl.col("coded_likely") / pl.col("likely")
    own = figures.with_row_index("row").filter(pl.col("likely") >= _LEAST_LIKELY)
    own = own.select(
        "row",
        "number",
        "population",
        "likely",
        "coded_likely",
        share=share,
        sensitivity=pl.col("coded_cases") / pl.col("cases"),
    )
    pairs = own.join(own, "number").filter(pl.col("row") != pl.col("row_right"))
    pooled = pl.sum_horizontal("^coded_likely.*$") / pl.sum_horizontal("^likely.*$")
    error = (pooled * (1 - pooled) * (1 / pl.col("likely") + 1 / pl.col("likely_right"))).sqrt()
    gap = pl.col("share_right") - pl.col("share")
    least = -NormalDist().inv_cdf(0.05 / max(len(pairs), 1))
    # A lower prevalence alone lowers that share a little, but not the estimated sensitivity.
    is_missed = pl.col("sensitivity_right") - pl.col("sensitivity") > _LEAST_GAP
    worse = pairs.filter(gap > _LEAST_GAP, gap > least * error, is_missed).sort(
        "share_right", "row_right"
    )
    best = dict(worse[["row", "population_right"]].iter_rows())
    return pl.Series([best.get(row) for row in range(len(figures))], dtype=pl.String)
