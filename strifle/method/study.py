"""The data that every method draws on."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from strifle.arrays import Floats, Indices, Mask, Matrix, Texts
from strifle.method.fitting import nuisance_columns
from strifle.method.people import Labelled
from strifle.method.rows import Narrowed, Rows, Widened

_MOST_SOURCE_VALUES = 150_000_000  # of one source's unlabelled people, in memory at once


@dataclass(frozen=True)
class Anchor:
    """The surrogates that stand for the disease itself, such as the count of its diagnosis code."""

    count: Floats  # each person's, raw and summed over the anchors; 0 where it is missing
    columns: tuple[int, ...]  # their positions among the surrogates' features
    utilization: int | None  # the position of the one that measures healthcare utilisation


@dataclass(frozen=True)
class Everyone:
    """People of every population. y is NaN where unlabelled."""

    features: Rows
    y: Floats
    population: Texts
    target: str
    inclusion: Floats | None = None  # the probability of having been reviewed, where it is known
    anchor: Anchor | None = None
    ignored: tuple[str, ...] = ()  # populations that serve as no source
    # Under a timeline, how many people each stands for. It is 0 for the censored, who have no rows.
    censoring: Floats | None = None
    families: Indices | None = None  # a number that relatives share, in whatever population
    nuisance: tuple[int, ...] = ()  # as in `Labelled`

    @property
    def sources(self) -> list[str]:
        others = (self.target, *self.ignored)
        return [str(name) for name in np.unique(self.population) if name not in others]

    def rows(self, population: str, labelled: bool = True) -> Indices:
        own = (self.population == population) & (np.isnan(self.y) != labelled)
        return np.flatnonzero(own if self.censoring is None else own & (self.censoring > 0))

    def censoring_weights(self, rows: Indices) -> Floats:
        return np.ones(len(rows)) if self.censoring is None else self.censoring[rows]

    def sample(self, population: str, most: int) -> Indices:
        """The rows of its unlabelled people, evenly thinned to this many."""
        rows = self.rows(population, labelled=False)
        kept: Indices = np.linspace(0, len(rows), min(len(rows), most), endpoint=False).astype(int)
        return rows[kept]

    def group(
        self, rows: Indices, features: Matrix | None = None, y: Floats | None = None
    ) -> Labelled:
        """These people, labelled or not, as the rows of a fit in which each counts once."""
        return Labelled(
            self.features[rows] if features is None else features,
            self.y[rows] if y is None else y,
            self.censoring_weights(rows),
            families=self.families_of(rows),
            nuisance=self.nuisance,
        )

    def labelled(self, population: str, weights: Floats | None = None) -> Labelled:
        rows = self.rows(population)
        people = self.group(rows)
        weights = np.ones(len(rows)) if weights is None else weights
        design = censoring = people.weights
        if self.inclusion is not None and (self.inclusion[rows] > 0).any():
            design = censoring / self.inclusion[rows]
        elif (censoring == 1).all():
            return replace(people, weights=weights)
        design = design / design.mean()
        weights = weights * design / np.mean(weights * design)
        return replace(people, weights=weights, design=design, censoring=censoring)

    def families_of(self, rows: Indices) -> Indices | None:
        return None if self.families is None else self.families[rows]

    def related_to(self, rows: Indices) -> Mask:
        """Of everyone: these people, and their relatives."""
        if self.families is None:
            return np.isin(np.arange(len(self.y)), rows)
        return np.isin(self.families, self.families[rows])

    def without(self, leaving: Mask) -> Self:
        """They have no rows, as if censored. A source that is left empty is ignored."""
        weights = self.censoring_weights(np.arange(len(self.y))) * ~leaving
        emptied = [name for name in self.sources if not weights[self.population == name].any()]
        return replace(self, censoring=weights, ignored=(*self.ignored, *emptied))


@dataclass(frozen=True)
class Study:
    """Standardised features, the paper's Z: the predictors X, then the surrogates S.

    The last of the predictors are the scores of the `priors`. With an anchor, its raw count comes
    after the surrogates. A source's unlabelled people are many, and few steps use them, so they
    are read from `everyone` when they are called for.
    """

    target: Labelled
    sources: dict[str, Labelled]
    unlabelled: Matrix
    n_predictors: int
    penalised: Mask  # one for each feature
    everyone: Everyone  # with none of the target's labels, and with the sources that have none
    source_people: int  # the most of a source's unlabelled people to read at once
    labelled_rows: Indices  # the target's, in `everyone`
    unlabelled_rows: Indices
    priors: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        everyone: Everyone,
        source_weights: Mapping[str, Floats | None],
        n_predictors: int,
        unpenalised: Sequence[int] = (),
        priors: Mapping[str, Floats] = {},
        components: Sequence[int] = (),
    ) -> Self:
        """`source_weights` names the sources to use, and weights their labelled people.

        `priors` has everyone's standardised score from each. The `components` are unpenalised in
        the fits that can afford it.
        """
        counts = [everyone.anchor.count] if everyone.anchor else []
        features = Widened(everyone.features, n_predictors, [*priors.values()], counts)
        labelled_rows = everyone.rows(everyone.target)
        unlabelled_rows = everyone.rows(everyone.target, labelled=False)
        nuisance = nuisance_columns(unpenalised, components, everyone.y[labelled_rows])
        everyone = replace(everyone, features=features, nuisance=nuisance)
        unlabelled = features[unlabelled_rows]
        width, in_target = unlabelled.shape[1], everyone.population == everyone.target
        return cls(
            everyone.labelled(everyone.target),
            {name: everyone.labelled(name, weights) for name, weights in source_weights.items()},
            unlabelled,
            n_predictors + len(priors),
            ~np.isin(np.arange(width), [*unpenalised, *components]),
            replace(everyone, y=np.where(in_target, np.nan, everyone.y)),
            _MOST_SOURCE_VALUES // width,
            labelled_rows,
            unlabelled_rows,
            tuple(priors),
        )

    @property
    def anchor(self) -> Anchor | None:
        return self.everyone.anchor

    @property
    def target_rows(self) -> Indices:
        """The labelled people's, then the unlabelled's."""
        return np.append(self.labelled_rows, self.unlabelled_rows)

    def whole_target(self, features: Matrix, y: Floats | None = None) -> Labelled:
        return self.everyone.group(self.target_rows, features, y)

    def source_rows(self, name: str) -> Indices:
        """Its labelled people, then as many others as fit in memory beside every other source's."""
        most = self.source_people // len(self.everyone.sources)
        return np.append(self.everyone.rows(name), self.everyone.sample(name, most))

    @property
    def n_own_predictors(self) -> int:
        return self.n_predictors - len(self.priors)

    @property
    def prior_columns(self) -> list[int]:
        return list(range(self.n_own_predictors, self.n_predictors))

    @property
    def populations(self) -> list[Labelled]:
        return [self.target, *self.sources.values()]

    def without(self, held_out: Mask, others: Mask | None = None) -> Self:
        """Remove these labelled target people altogether, and these `others` of the unlabelled.

        They must not join the unlabelled, since their surrogates nearly reveal their labels. Their
        relatives leave with them, from every population.
        """
        rows = self.labelled_rows[held_out]
        if others is not None:
            rows = np.append(rows, self.unlabelled_rows[others])
        leaving = self.everyone.related_to(rows)
        stay = ~leaving[self.labelled_rows]
        study = replace(self, target=self.target.rows(stay), labelled_rows=self.labelled_rows[stay])
        stay = ~leaving[self.unlabelled_rows]
        if not stay.all():
            study = replace(
                study, unlabelled=self.unlabelled[stay], unlabelled_rows=self.unlabelled_rows[stay]
            )
        if self.everyone.families is None:
            return study
        return study._without_in_sources(leaving)

    def _without_in_sources(self, leaving: Mask) -> Self:
        everyone = self.everyone
        leaving = leaving & ~np.isin(everyone.population, [everyone.target, *everyone.ignored])
        if not leaving.any():
            return self
        sources = {
            name: people.rows(~leaving[everyone.rows(name)])
            for name, people in self.sources.items()
        }
        return replace(self, sources=sources, everyone=everyone.without(leaving))

    def with_sources(self, names: Iterable[str]) -> Self:
        return replace(self, sources={name: self.sources[name] for name in names})

    def without_source(self, name: str) -> Self:
        """Without its unlabelled people too."""
        everyone = replace(self.everyone, ignored=(*self.everyone.ignored, name))
        return replace(self.with_sources(n for n in self.sources if n != name), everyone=everyone)

    def tempered(self, power: float) -> Self:
        return replace(self, sources={n: s.tempered(power) for n, s in self.sources.items()})

    def predictors_only(self) -> Self:
        return self._columns(slice(self.n_predictors), self.n_predictors)

    def plain(self) -> Self:
        """Without the priors and the anchor's count, which only Stack+ uses."""
        if not self.priors and not self.anchor:
            return self
        own = np.arange(len(self.penalised) - bool(self.anchor))
        return self._columns(np.delete(own, self.prior_columns), self.n_own_predictors)

    def first_predictors(self, count: int, priors: Collection[str] = ()) -> Self:
        """With the surrogates and the anchor, but only this many predictors, and these priors."""
        scores = {n: c for n, c in zip(self.priors, self.prior_columns, strict=True) if n in priors}
        kept = np.array(
            [*range(count), *scores.values(), *range(self.n_predictors, len(self.penalised))]
        )
        return replace(self._columns(kept, count + len(scores), self.anchor), priors=(*scores,))

    def _columns(
        self, kept: slice | Indices, n_predictors: int, anchor: Anchor | None = None
    ) -> Self:
        def narrowed(people: Labelled) -> Labelled:
            return replace(people, features=np.ascontiguousarray(people.features[:, kept]))

        return type(self)(
            narrowed(self.target),
            {name: narrowed(source) for name, source in self.sources.items()},
            self.unlabelled[:, kept],
            n_predictors,
            self.penalised[kept],
            replace(self.everyone, features=Narrowed(self.everyone.features, kept), anchor=anchor),
            self.source_people,
            self.labelled_rows,
            self.unlabelled_rows,
        )
