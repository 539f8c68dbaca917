"""Whether the labelled people can be a simple random sample of their population."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask
from strifle.errors import listing
from strifle.preprocessing.encoding import level_of

# In standard errors. A sign of the disease runs with it, so chance stops far fewer than this says.
AGAINST = 2.9
_FALSE_STOPS = 0.001  # for the whole study, and half as many again if it has an anchor
_LEAST_DIFFERENCE = 0.1  # in SDs: a smaller one moves the prevalence by a point or two at most
_CUTS = (0.1, 0.5, 0.9)
_LEAST_LABELS = 8
_LEAST_PEOPLE = 100  # in a smaller population, only the sign of the disease is tested
_ENOUGH_OTHERS = 3000
_RELATED = 1.3  # standard errors


def enriched(
    y: Floats,
    population: pl.Series,
    predictors: pl.DataFrame,
    surrogates: pl.DataFrame,
    sign: pl.Series | None,
) -> dict[str, str]:
    """A sentence for each population whose labels in `y` are no random sample. Frames are raw."""
    rows = _enough_rows(y, population)
    y = y[rows]
    population = population[rows]
    predictors = predictors[rows] if predictors.width else predictors
    surrogates = surrogates[rows] if surrogates.width else surrogates
    sign = None if sign is None else sign[rows]
    labelled = ~np.isnan(y)
    groups = {}
    for name in population.filter(labelled).drop_nulls().unique(maintain_order=True):
        members = population.eq_missing(name).to_numpy()
        if not labelled[members].all():
            groups[name] = members
    doubts = {}
    for name, members in groups.items():
        found = _differing(predictors, surrogates, sign, y, members, _FALSE_STOPS / len(groups))
        if found:
            doubts[name] = (
                f"The labelled people of {name} do not look like a random sample: they differ from "
                f"the rest in {listing(found)}. The prevalence and the risks would be off."
            )
    return doubts


def _enough_rows(y: Floats, population: pl.Series) -> Indices:
    """The labelled, and at random as many of the rest as add to a test's power."""
    rng = np.random.default_rng(0)
    kept = ~np.isnan(y)
    for name in population.drop_nulls().unique(maintain_order=True):
        members = population.eq_missing(name).to_numpy()
        enough = max(_ENOUGH_OTHERS, 10 * int(kept[members].sum()))
        kept[rng.permutation(np.flatnonzero(members & ~kept))[:enough]] = True
    return np.flatnonzero(kept)


def _differing(
    predictors: pl.DataFrame,
    surrogates: pl.DataFrame,
    sign: pl.Series | None,
    y: Floats,
    members: Mask,
    level: float,
) -> list[str]:
    """The columns in which the labelled members differ from the rest, by a test at this `level`.

    Reviews are enriched most often by the `sign` of the disease, and that shows a little in every
    surrogate. So the sign and the surrogates' sum each get a large share of the level.
    """
    labelled = ~np.isnan(y[members])
    elsewhere = ~members & ~np.isnan(y)

    def tested(name: str, values: Floats) -> tuple[float, str]:
        p = _p_value(values[members], labelled)
        matters = p < level and (
            _may_bias(values[members], y[members]) or abs(link(values[elsewhere], y[elsewhere])) > 2
        )
        return p if matters else 1.0, name

    singly = [tested(name, values) for name, values in numeric_columns(predictors)]
    total = np.zeros(len(y))
    for name, values in numeric_columns(surrogates):
        singly.append(tested(name, values))
        total += standard_ranks(values)
    is_large = members.sum() >= _LEAST_PEOPLE
    families = [singly] if singly and is_large else []
    if total.any() and is_large:
        families.append([tested("the surrogates as a whole", total)])
    if sign is not None:
        families.append([(_p_value(as_floats(sign)[members], labelled), sign.name)])
    found = [
        (p, name)
        for family in families
        for p, name in family
        if p < level / len(families) / len(family)
    ]
    if sign is not None and _p_of_more_coded(as_floats(sign)[members], labelled) < level / 2:
        found.append((0, sign.name))
    return list(dict.fromkeys(name for _, name in sorted(found)))


def _p_of_more_coded(sign: Floats, labelled: Mask) -> float:
    """The commonest design by far takes more charts from the coded, so it has a test of its own."""
    uncoded = ~(sign > np.median(np.nan_to_num(sign)))
    share = uncoded.mean()
    if share - uncoded[labelled].mean() <= _LEAST_DIFFERENCE * np.sqrt(share * (1 - share)):
        return 1.0
    read = uncoded[labelled]
    return at_most(int(read.sum()), len(sign), int(uncoded.sum()), len(read))


def link(values: Floats, y: Floats) -> float:
    """How strongly the values rise with the labels: a rank test's statistic, in standard errors."""
    if len(y) < _LEAST_LABELS:
        return 0.0
    return float(standard_ranks(values) @ standard_ranks(y) * np.sqrt(len(y) - 1) / len(y))


def _may_bias(values: Floats, y: Floats) -> bool:
    """To choose charts by something that has nothing to do with the outcome does no harm."""
    labelled = ~np.isnan(y)
    own = values[labelled]
    if len(own) < _LEAST_LABELS or not np.ptp(y[labelled]):
        return True
    if not standard_ranks(own).any() and np.isnan(own).sum() in (0, len(own)):
        # As when only people with a code were reviewed.
        return bool(own[0] > np.nanmin(values))
    links = (link(one, y[labelled]) for one in (own, np.isnan(own).astype(float)))
    return max(map(abs, links)) > _RELATED


def standard_ranks(values: Floats) -> Floats:
    """With mean 0 and SD 1, or all 0. A missing value is at the mean."""
    known = ~np.isnan(values)
    _, place, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    ranks = np.zeros(len(values))
    if len(counts) > 1:
        ranks[known] = (counts.cumsum() - counts / 2)[place] - known.sum() / 2
        ranks /= ranks.std()
    return ranks


def _p_value(values: Floats, labelled: Mask) -> float:
    """From the tails of a few splits, which are exact, and from the ranks of a smooth column."""
    from scipy.special import ndtr

    known = values[~np.isnan(values)]
    cuts = np.unique(np.quantile(known, _CUTS, method="lower")) if len(known) else known
    marks = [np.isnan(values)] + [values > cut for cut in cuts]
    if len(cuts):  # so that a rare low value is seen, as a rare high one is
        marks.append(values < cuts[0])
    marks = [mark for mark in marks if mark.any() and not mark.all()]
    everyone = len(values)
    size = int(labelled.sum())
    found = []
    for mark in marks:
        marked = int(mark.sum())
        share = marked / everyone
        count = int(mark[labelled].sum())
        difference = abs(count / size - share) / np.sqrt(share * (1 - share))
        # The exact tail is slow, and a difference of under 2 standard errors is never rare enough.
        if difference > max(_LEAST_DIFFERENCE, 2 * _error(size, everyone)):
            rest = count if count < size * share else size - count
            kind = marked if count < size * share else everyone - marked
            found.append(at_most(rest, everyone, kind, size))
    is_smooth = len(cuts) == len(_CUTS)
    if is_smooth:
        difference = abs(standard_ranks(values)[labelled].mean())
        if difference > _LEAST_DIFFERENCE:
            found.append(float(ndtr(-difference / _error(size, everyone))))
    return 2 * (len(marks) + is_smooth) * min(found) if found else 1.0


def at_most(count: int, everyone: int, marked: int, size: int) -> float:
    """The hypergeometric tail. scipy.stats has it, but takes longer to import than a check runs."""
    from scipy.special import betaln

    def log_ways(total: int, chosen: Indices | int) -> Floats:
        return np.asarray(-np.log1p(total) - betaln(total - chosen + 1, chosen + 1))

    counts = np.arange(max(size + marked - everyone, 0), count + 1)
    ways = log_ways(marked, counts) + log_ways(everyone - marked, size - counts)
    return float(np.exp(ways - log_ways(everyone, size)).sum())


def _error(size: int, everyone: int) -> float:
    """That of a sample's mean, in SDs, when it is drawn without replacement."""
    return float(np.sqrt((everyone - size) / (everyone - 1) / size))


def numeric_columns(frame: pl.DataFrame) -> Iterator[tuple[str, Floats]]:
    """One at a time, since all together may not fit in memory. A category gives its levels."""
    for column in frame:
        if column.dtype != pl.String:
            yield column.name, as_floats(column)
            continue
        levels = level_of(column)
        distinct = levels.drop_nulls().unique().sort()
        for level in distinct[1:] if len(distinct) == 2 else distinct:
            yield column.name, as_floats(levels == level)


def as_floats(column: pl.Series) -> Floats:
    return column.cast(pl.Float64).to_numpy()
