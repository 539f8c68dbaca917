"""Priors: published scores and other sites' models, as scores for the people of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask, Singles, Texts, blocks_of
from strifle.errors import InputError, listing, note
from strifle.genome.matching import LEAST_OVERLAP, Match
from strifle.genome.summing import population_sums
from strifle.genome.variances import variant_variances
from strifle.model.prior_sums import ACCOUNT, PriorSums, require_most
from strifle.model.saved import RiskModel, load_model
from strifle.model.unlike import FittedNumber
from strifle.preprocessing.encoding import Coding, feature_names
from strifle.preprocessing.rare import LEAST_FOR_A_MEAN
from strifle.preprocessing.scaling import Scaling, standardise
from strifle.readers.genotypes.associations import in_build
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.variants import UNKNOWN
from strifle.readers.genotypes.weights import read_weights
from strifle.readers.table import name_key, readable
from strifle.settings.preprocessing import Standardize

Weights = Mapping[str, float] | Sequence[float] | Floats
_USUAL_FREQUENCY = 0.25


@dataclass(frozen=True)
class Prior:
    name: str
    variants: pl.DataFrame  # with their `weight`
    model: RiskModel | None  # if it is one of strifle's
    partial: bool = False  # whether the genotypes are known to lack most of it
    is_settled: bool = True  # whether its weights are known to be effects

    def match(self, files: Sequence[GenotypeFile]) -> Match | None:
        if len(self.variants) and files:
            return Match(self.variants, files)
        if self.model is None:
            raise InputError(f"The prior {self.name} weights variants. Add the section genotypes.")
        if len(self.variants):
            note(f"The study has no genotypes, so the prior {self.name}'s variants were not used.")
        return None

    def require_overlap(self, match: Match) -> None:
        """Stop if most of the score has no record, and otherwise say what was lost."""
        require_most(self._account(match), self.name, _cause_of_losses(match), self.partial)
        match.note_doubts()

    def sums(
        self,
        files: Sequence[GenotypeFile],
        ids: pl.Series,
        population: pl.Series,
        min_count: int = 0,
        cores: int = 1,
        least_people: int = 10,
    ) -> PriorSums:
        """One pass over the genotypes, from which any target's scores follow.

        `population` has each person's. One of fewer than `least_people` cannot be a target.
        A variant with fewer than `min_count` calls in a population is left out of its score.
        """
        people = pl.DataFrame({"name": population}).with_row_index().drop_nulls()
        groups = people.group_by("name").agg("index").sort("name")
        groups = groups.filter(pl.col("index").list.len() >= least_people)
        least_calls = max(min_count, LEAST_FOR_A_MEAN)
        match = self.match(files)
        facts = {
            "prior": self.name,
            "partial": self.partial,
            "is_settled": self.is_settled,
            "least_calls": least_calls,
            "cause": _cause_of_losses(match) if match else "",
        }
        if match is None:
            zeros = {f"sum:{name}": np.zeros(len(ids)) for name in groups["name"]}
            return PriorSums.of(facts, pl.DataFrame(schema=ACCOUNT), pl.DataFrame(zeros))
        weights = np.nan_to_num(self.variants["weight"].to_numpy())
        members = [places.to_numpy() for places in groups["index"]]
        summed = population_sums(match, ids, weights, members, least_calls, cores)
        match.note_doubts()
        totals = {}
        tallies = {}
        for i, name in enumerate(groups["name"]):
            totals[f"sum:{name}"] = summed.totals[i]
            tallies[f"copies:{name}"] = summed.copies[i]
            tallies[f"called:{name}"] = summed.called[i]
        variants = self._account(match).hstack(pl.DataFrame(tallies))
        return PriorSums.of(facts, variants, pl.DataFrame(totals))

    def covariate_weights(self, codings: Sequence[Coding]) -> Floats:
        """A model's covariates, as weights on a study's own features."""
        terms = {term.name: term for term in self.model.covariates} if self.model else {}
        theirs = {name_key(c.column): c for c in self._shared_columns}
        terms = {name: terms[name] for name in feature_names(self._shared_columns)}
        weights: list[float] = []
        for ours in codings:
            other = theirs.get(name_key(ours.column))
            if other is None or (other.levels is None) != (ours.levels is None):
                weights += [0] * len(ours.features)
                continue
            own = [terms.pop(name) for name in other.features]
            if ours.levels is None or other.levels is None:
                weights.append(own[0].coefficient)
                continue
            # The sites may have different reference levels, and levels that the other lacks.
            effects = dict(zip(other.levels, [0, *(t.coefficient for t in own)], strict=True))
            usual = sum(term.coefficient * term.mean for term in own)
            if effects.keys().isdisjoint(ours.levels):
                terms |= {term.name: term for term in own}
            reference, *others = (effects.get(level, usual) for level in ours.levels)
            weights += [effect - reference for effect in others]
        if lost := [name for name, term in terms.items() if term.coefficient]:
            note(f"The prior {self.name}'s {listing(lost)} match no predictor, and were not used.")
        return np.array(weights, dtype=float)

    def note_unlike_covariates(self, codings: Sequence[Coding], values: Floats) -> Mask:
        """The features that the other site measured in other units, whose weights cannot serve."""
        unlike = np.zeros(values.shape[1], dtype=bool)
        places = {name_key(name): i for i, name in enumerate(feature_names(codings))}
        terms = {term.name: term for term in self.model.covariates} if self.model else {}
        for coding in self._shared_columns:
            name, i = coding.column, places.get(name_key(coding.column))
            if coding.levels is None and i is not None and terms[name].coefficient:
                number = FittedNumber(coding, terms[name].mean)
                unlike[i] = number.is_in_other_units(number.known(values[:, i]))
                if unlike[i]:
                    note(
                        f"Column {name!r} is unlike that of the prior {self.name}, where "
                        f"{number.described()}. The prior's weight for it was left out. To use "
                        "it, convert the column to the prior's units."
                    )
        return unlike

    @property
    def _shared_columns(self) -> list[Coding]:
        """Another study's principal components are not this one's, whatever their names."""
        if self.model is None:
            return []
        own = self.model.components
        return [coding for coding in self.model.columns if coding.column not in own]

    def _account(self, match: Match) -> pl.DataFrame:
        """The match's, with each variant's names, and its part in the score."""
        place = pl.concat_str("chromosome", "position", separator=":")
        size = pl.col("weight")
        # By the prior's own frequencies, since those of absent variants cannot be measured.
        terms = self.variants
        locus = pl.lit(None, pl.String)
        if self.model is None:
            in_file = pl.format("{} in row {}", "effect_allele", "row")
            place = pl.when(pl.col("position") > 0).then(place).otherwise(in_file)
            size = pl.col("size")
            frequency = pl.when(pl.col("frequency").is_between(0, 1)).then("frequency")
            mean = 2 * frequency.fill_null(_USUAL_FREQUENCY)
            terms = terms.select(mean=mean, weight=size.fill_null(0).fill_nan(0))
            locus = pl.col("locus")
        about = self.variants.select(
            "weight",
            variant=pl.when(pl.col("id") == UNKNOWN).then(place).otherwise("id"),
            locus=locus,
            size=size,
            variance=pl.Series(variant_variances(terms)),
        )
        additive = pl.col("weight").is_not_null()
        return match.account.hstack(about).with_columns(
            status=pl.when(additive).then("status").otherwise(pl.lit("no_additive_weight")),
            used=pl.col("used") & additive,
        )


def _cause_of_losses(match: Match) -> str:
    used = match.account["used"]
    return " " + match.cause_of_losses(None) if used.sum() < LEAST_OVERLAP * len(used) else ""


def read_prior(
    files: Path | Sequence[Path],
    name: str,
    build: str | None,
    columns: Mapping[str, str] = {},
    weight_type: str | None = None,
    partial: bool = False,
) -> Prior:
    """A saved model, or the files that make one score. `columns` names theirs by what they hold."""
    paths = [files] if isinstance(files, Path) else files
    if not (models := [*filter(is_model, paths)]):
        weights = read_weights(paths, build, columns, weight_type)
        return Prior(name, weights, None, partial, is_settled=bool(weight_type))
    if len(paths) > 1 or columns or weight_type:
        raise InputError(
            f"{models[0]} is a saved model, and so a whole prior. List it alone, with no columns "
            "or weight_type."
        )
    model = load_model(paths[0])
    variants = in_build(model.variant_table(), model.build, build, paths[0])
    return Prior(name, variants, model, partial)


def is_model(path: Path) -> bool:
    with readable(path), path.open("rb") as stream:
        return stream.read(64).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")


def weight_matrix(priors: Mapping[str, Weights], features: Sequence[str]) -> Floats:
    """A column for each prior, and a row for each feature."""
    matrix = np.zeros((len(features), len(priors)))
    for column, (name, given) in zip(matrix.T, priors.items(), strict=True):
        if hasattr(given, "keys"):  # a pandas Series too
            named = dict(given)
            if absent := [key for key in named if key not in features]:
                if 2 * len(absent) > len(named):
                    raise InputError(
                        f"The prior {name!r} weights {listing(absent)}, but X has "
                        f"{listing(features)}. Name its weights as coef_names_ does."
                    )
                note(f"The prior {name!r} weights features that X lacks: {listing(absent)}.")
            given = np.array([named.get(feature, 0) for feature in features])
        weights = np.asarray(given, dtype=float)
        if weights.shape != column.shape or not np.isfinite(weights).all():
            raise InputError(
                f"The prior {name!r} needs a finite weight for each of X's {len(features):,} "
                "features, or a dict of them by name."
            )
        column[:] = weights
    return matrix


def weighted_sums(values: Floats, means: Floats, weights: Floats) -> Floats:
    """With `means` for missing values, as when new people are scored."""
    sums = np.zeros((len(values), weights.shape[1]))
    for rows in blocks_of(len(values), values.shape[1]) if weights.any() else ():
        sums[rows] = np.where(np.isnan(values[rows]), means, values[rows]) @ weights
    return sums


def standardise_scores(
    scores: Floats, population: Texts, target: str, mode: Standardize
) -> tuple[Scaling, Singles]:
    """A score's unit means nothing, so it is scaled even where the predictors are not."""
    if not scores.size:
        return Scaling(*np.zeros((4, 0))), scores.astype(np.float32)
    mode = "target" if mode == "none" else mode
    scaling, blocks = standardise(scores.__getitem__, population, target, mode)
    return scaling, np.vstack(list(blocks))
