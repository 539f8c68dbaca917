"""From the events and the anchors to a code list.

It has the codes that go with the anchors, among people with similar healthcare utilisation.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask
from strifle.discovery.rollup import Group, rolled_up
from strifle.errors import InputError, listing, note
from strifle.glm import cv_fit
from strifle.readers.events.account import refuse_ambiguous
from strifle.readers.events.code_list import CodeList, anchor_rows, read_code_list
from strifle.readers.events.scanning import Scan
from strifle.readers.events.streams import Meaning, format_of
from strifle.readers.events.tally import SparseTally, membership
from strifle.readers.events.vocabularies import code_key
from strifle.settings.events import Counting, EventFiles
from strifle.timeline.reading import WITHIN, Windows

_MOST_PEOPLE = 200_000
# A hundred labels can weigh only a few surrogates, so rarer codes are pooled by their strength.
_OWN_FEATURES, _COMMON, _STRONG = 10, 0.05, np.log(5)
_TEXTS = dict.fromkeys(["feature", "code", "vocabulary", "name"], pl.String)
_LEAST_PEOPLE = 10
_STRATA = 20
_FALSE_DISCOVERIES = 0.05
_LEAST_ODDS_RATIO = 1.5
_MOST_SCREENED = 400
_MOST_OF_A_CLASS = 10_000


def discover(
    events: Sequence[EventFiles],
    counting: Counting,
    id_column: str,
    people: pl.DataFrame,
    seed: int,
    min_count: int = 0,
    windows: Windows | None = None,
) -> tuple[pl.DataFrame, dict[str, Indices]]:
    """The code list, and for each of its codes' names the rows of `people` who have it."""
    options = counting.discover
    assert options is not None
    anchors = CodeList.of(anchor_rows(options))
    listed, mapped = read_code_list(counting.codes), read_code_list(options.map)
    codes = anchors + listed + mapped
    counts, meanings, groups = code_counts(
        events, counting, id_column, people["id"], codes, windows
    )

    first, end = len(anchors.entries), len(anchors.entries) + len(listed.entries)
    refuse_ambiguous(codes, (m for meaning in meanings for m in meaning.matches if m.entry < first))
    entries = [{match.entry for match in meaning.matches} for meaning in meanings]
    marks = np.array([[i in own for own in entries] for i in range(first)])
    marked = counts @ marks.T.astype(np.float32) > 0
    anchored = marked.any(axis=1)
    if min(anchored.sum(), (~anchored).sum()) < _LEAST_PEOPLE:
        raise InputError(
            f"Discovery needs {_LEAST_PEOPLE} people with an anchor and as many without, but "
            f"{anchored.sum():,} of {len(anchored):,} have {listing(options.anchors)}. Check how "
            "the events spell them, and end a prefix with *."
        )

    # A group is known by its rows in a code list.
    members: dict[tuple[Group, ...], list[int]] = {}
    by_map: dict[int, tuple[Group, ...]] = {}
    for entry in mapped.entries:
        one = Group(entry.code, entry.vocabulary, mapped.features[entry.feature])
        by_map[entry.feature] = (*by_map.get(entry.feature, ()), one)
    # Of a code's spellings the first in order is taken, whichever the events have first.
    every = sorted({group for own in groups for group in own}, reverse=True)
    spelled = {(code_key(group.code), group.vocabulary): group for group in every}
    for kind, (meaning, own) in enumerate(zip(meanings, entries, strict=True)):
        if not meaning.excluded_by and min(own, default=end) >= end:
            found = {by_map[mapped.entries[i - end].feature] for i in own}
            usual = (spelled[code_key(g.code), g.vocabulary] for g in groups[kind])
            for group in found or {(g,) for g in usual}:
                members.setdefault(group, []).append(kind)
    candidates = sorted(members)
    rolled = counts @ membership([members[group] for group in candidates], len(meanings)).T
    population = people["population"].rank("dense").to_numpy().astype(np.intp) - 1
    sample = _sample(len(people))
    chosen, strength = _select(rolled, anchored, population[sample], seed, min_count)

    rows: list[tuple[str, str, str, str, int, float | None]] = []
    carriers = {}
    for i, entry in enumerate(anchors.entries):
        code = entry.code
        if any(mark and not m.excluded_by for mark, m in zip(marks[i], meanings, strict=True)):
            feature = anchors.features[entry.feature]
            rows.append((feature, code, entry.vocabulary, code, int(marked[:, i].sum()), None))
            carriers[code] = sample[marked[:, i]]
        elif not marks[i].any():
            note(f"The anchor {code!r} matched no event.")
    for place, column in enumerate(chosen[: max(options.most - len(rows), 0)]):
        who, name = rolled[:, [column]].nonzero()[0], candidates[column][0].name
        pooled = f"other {'strong' if strength[column] > _STRONG else 'moderate'} codes"
        alone = place < _OWN_FEATURES and len(who) > _COMMON * anchored.sum()
        feature, odds = f"found {name}" if alone else pooled, round(float(strength[column]), 2)
        rows += [(feature, c, v, n, len(who), odds) for c, v, n in candidates[column]]
        carriers[name] = sample[who]
    if not rows:
        raise InputError(
            "No code goes with the anchors, which are excluded. Give surrogates.codes."
        )
    schema = _TEXTS | {"people": pl.Int64, "strength": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row"), carriers


def without_predictors(
    carriers: dict[str, Indices], codes: pl.DataFrame, predictors: pl.DataFrame
) -> pl.DataFrame:
    """A predictor that is one of the surrogates would make the model look better than it is."""
    sample = _sample(len(predictors))
    flags = {c.name: (c.fill_null(0) != 0).to_numpy() for c in predictors if c.dtype.is_numeric()}
    same = {}
    for code, name, strength in codes["code", "name", "strength"].rows():
        who, spellings = carriers[name], {_plain(code), _plain(name)}
        for column in predictors.columns:
            has, words = flags.get(column), column.replace(" ", "_").split("_")
            named = not spellings.isdisjoint(map(_plain, (column, "".join(words[1:]) or column)))
            shared = 0 if has is None else has[who].sum()
            alike = has is not None and shared > 0.9 * (has[sample].sum() + len(who) - shared)
            is_anchor = strength is None
            if alike and is_anchor:
                raise InputError(
                    f"The predictor {column!r} marks the same people as the anchor {name!r}, so "
                    "the model would predict the disease from itself. Remove it from "
                    "predictors.columns."
                )
            if (named or alike) and not is_anchor:
                same[name] = column
    for name, column in same.items():
        note(f"The discovered code {name!r} is not counted, since it is the predictor {column!r}.")
    return codes.filter(~pl.col("name").is_in(list(same)))


def _plain(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))


def _sample(people: int) -> Indices:
    return np.linspace(0, people, min(people, _MOST_PEOPLE), endpoint=False).astype(np.intp)


def code_counts(
    events: Sequence[EventFiles],
    counting: Counting,
    id_column: str,
    ids: pl.Series,
    codes: CodeList,
    windows: Windows | None,
) -> tuple[Any, list[Meaning], list[list[Group]]]:
    """A sparse count for each sampled person and code, what each code means, and its groups."""
    assert counting.discover is not None
    scan, sample = Scan(ids, counting, by_code=True), _sample(len(ids))
    row = np.full(len(ids), -1, dtype=np.int32)
    row[sample] = np.arange(len(sample))
    tally = SparseTally(len(sample))
    groups: list[list[Group]] = []
    for files in events:
        streams = format_of(files).streams(id_column, codes, counting)
        for batch in scan.events(streams, files.origin):
            keep = row[batch.person] >= 0
            if windows:
                keep &= windows.period(batch) == WITHIN
            tally.add(row[batch.person[keep]], batch.kind[keep], batch.repeats[keep])
        written = [meaning.written for meaning in scan.meanings[len(groups) :]]
        anchors = [code for _, code, _ in anchor_rows(counting.discover)]
        groups += rolled_up(written, files.path, anchors)
    return tally.counts(len(scan.meanings)).tocsr(), scan.meanings, groups


def associations(
    has: Any, anchored: Mask, utilisation: Floats, population: Indices
) -> tuple[Floats, Floats]:
    """Mantel and Haenszel's log odds ratios and z-scores, for a sparse matrix of who has what."""
    from scipy import sparse

    quantiles = np.linspace(0, 1, _STRATA + 1)[1:-1]
    # The anchored are mostly among the few who use most, so their own quantiles count too.
    cuts = np.union1d(*(np.quantile(of, quantiles) for of in (utilisation, utilisation[anchored])))
    cell = population * (len(cuts) + 1) + cuts.searchsorted(utilisation)
    _, stratum = np.unique(cell, return_inverse=True)
    members = sparse.csr_array((np.ones(len(utilisation)), (stratum, np.arange(len(utilisation)))))
    n, cases = members.sum(axis=1)[:, None], (members @ anchored)[:, None]
    carriers, both = ((m @ has).toarray() for m in (members, members.multiply(anchored).tocsr()))
    concordant = (both * (n - cases - carriers + both) / n).sum(axis=0)
    discordant = ((cases - both) * (carriers - both) / n).sum(axis=0)
    variance = cases * (n - cases) * carriers * (n - carriers) / (n**2 * np.maximum(n - 1, 1))
    excess = (both - cases * carriers / n).sum(axis=0)
    z = (excess - 0.5) / np.sqrt(variance.sum(axis=0) + 0.25)
    return np.log((concordant + 0.5) / (discordant + 0.5)), z


def _select(
    counts: Any, anchored: Mask, population: Indices, seed: int, min_count: int
) -> tuple[Indices, Floats]:
    """The chosen columns, the surest first, and every column's log odds ratio.

    A screen keeps those that go with the anchors. A lasso drops those that only follow others.
    """
    from scipy.special import ndtr

    has = (counts > 0).astype(np.float32)
    utilisation = np.log1p(has.sum(axis=1))
    strength, z = associations(has, anchored, utilisation, population)
    tested = np.flatnonzero(has.sum(axis=0) >= max(_LEAST_PEOPLE, min_count))
    order = tested[np.argsort(-z[tested], kind="stable")]
    limits = _FALSE_DISCOVERIES * np.arange(1, len(order) + 1) / max(len(order), 1)
    passing = np.flatnonzero(ndtr(-z[order]) <= limits)
    order = order[: passing.max(initial=-1) + 1]
    screened = order[strength[order] > np.log(_LEAST_ODDS_RATIO)][:_MOST_SCREENED]
    if len(screened) < 2:
        return screened, strength
    rng = np.random.default_rng(seed)
    classes = [np.flatnonzero(anchored), np.flatnonzero(~anchored)]
    rows = np.concatenate([rng.permutation(own)[:_MOST_OF_A_CLASS] for own in classes])
    populations = np.eye(population.max() + 1)[population, 1:]
    levels = np.column_stack([utilisation, utilisation**2, utilisation > 0, populations])
    X = np.hstack([np.log1p(counts[rows][:, screened].toarray()), levels[rows]]).astype(np.float32)
    factor = np.append(X[:, : len(screened)].std(axis=0) + 1e-3, np.zeros(levels.shape[1]))
    fit = cv_fit(X, anchored[rows], penalty_factor=factor, random_state=seed, tol=1e-4)
    return screened[fit.coef[: len(screened)] > 0], strength
