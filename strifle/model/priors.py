"""Priors: published scores and other sites' models, as scores for the people of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Floats, Indices, Mask, Singles, Texts, blocks_of
from strifle.errors import InputError, listing, note
from strifle.genome.matching import LEAST_OVERLAP, Match, describe, losses
from strifle.genome.summing import weighted_counts
from strifle.genome.variances import variant_variances
from strifle.model.saved import RiskModel, load_model
from strifle.model.unlike import FittedNumber
from strifle.preprocessing.encoding import Coding, feature_names
from strifle.preprocessing.rare import few_values
from strifle.preprocessing.scaling import Scaling, standardise
from strifle.readers.genotypes.associations import in_build
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.calls import Wholes
from strifle.readers.genotypes.variants import SCHEMA, UNKNOWN
from strifle.readers.genotypes.weight_scale import require_unlike_frequencies
from strifle.readers.genotypes.weights import read_weights
from strifle.readers.table import name_key, readable
from strifle.settings.preprocessing import Standardize

Weights = Mapping[str, float] | Sequence[float] | Floats
# For each of a prior's variants. The locus and `per_copy` are as the genotypes spell and count it.
ACCOUNT = pl.Schema(
    {"variant": pl.String, "status": pl.String, "used": pl.Boolean, "weight": pl.Float64}
    | SCHEMA
    | {"per_copy": pl.Float64, "mean": pl.Float64}
)
_MOST_LOST = 0.5  # of a score's variance, beyond which what is left is another score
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

    def require_overlap(self, match: Match, account: pl.DataFrame | None = None) -> None:
        """Stop if most of the score cannot be used, and otherwise say what was lost."""
        account = self._account(match) if account is None else account
        used, cause = account["used"].sum(), ""
        if match.account["used"].sum() < LEAST_OVERLAP * len(account):
            cause = " " + match.cause_of_losses(None)
        found = f"{used:,} of the prior {self.name}'s {len(account):,} variants can be used"
        if not used:
            raise InputError(f"{found} ({describe(account)}).{cause}")
        if self.model is None:
            about = self.variants.select("locus", "size")
            name = pl.coalesce(pl.format("{} ({})", "variant", "locus"), "variant")
            account = account.hstack(about).with_columns(variant=name, weight="size")
        share = self._lost_share(account)
        if share > _MOST_LOST and not self.partial:
            heaviest = account.filter(~pl.col("used")).sort(
                pl.col("weight").abs(), descending=True, nulls_last=True
            )
            raise InputError(
                f"{found}, and the others have about {share:.0%} of its variance "
                f"({describe(account)}). The heaviest are {listing(heaviest['variant'].head(3))}."
                f"{cause} If the genotypes do hold only this part of the score, give the prior "
                "`partial: true`."
            )
        if lost := losses(account):
            few = f"Only {found}. " * (used < LEAST_OVERLAP * len(account))
            note(f"{few}Variants left out of the prior {self.name}: {lost}{cause}")
        match.note_doubts()

    def genetic_scores(
        self,
        files: Sequence[GenotypeFile],
        ids: pl.Series,
        in_target: Mask,
        min_count: int = 0,
        cores: int = 1,
    ) -> tuple[Floats, pl.DataFrame]:
        """Everyone's sum, with the target's mean for a missing call, and the `ACCOUNT`."""
        if (match := self.match(files)) is None:
            return np.zeros(len(ids)), pl.DataFrame(schema=ACCOUNT)
        weights = self.variants["weight"].to_numpy()

        def means_of(which: Indices, copies: Floats, called: Wholes) -> Floats:
            means = copies / called.clip(min=1)
            out = few_values(called, min_count) | (called == 0)
            return np.where(out | np.isnan(weights[which]), np.nan, means)

        column = np.nan_to_num(weights)[:, None]
        summed = weighted_counts(match, ids, column, means_of, in_target, cores)
        sign = 1 - 2 * pl.col("flipped").cast(pl.Float64)
        account = self._account(match).with_columns(mean=pl.Series(summed.means).fill_nan(None))
        uncalled = pl.col("used") & pl.col("mean").is_null()
        rare = pl.when(pl.Series(summed.called > 0))
        why = rare.then(pl.lit("few_carriers")).otherwise(pl.lit("no_calls"))
        account = account.with_columns(
            status=pl.when(uncalled).then(why).otherwise("status"),
            used=pl.col("used") & ~uncalled,
            per_copy=sign * pl.col("weight"),
            mean=1 + sign * (pl.col("mean") - 1),
        )
        self.require_overlap(match, account)
        if not self.is_settled:
            used = account["used"].to_numpy()
            origin = f"The prior {self.name}"
            require_unlike_frequencies(weights[used], summed.means[used] / 2, origin)
        # The sum is of the alleles that the genotypes count, as a saved model's is.
        turned = account.filter("used", "flipped")["weight"].to_numpy().sum()
        return summed.totals[:, 0] - 2 * turned, account.select(*ACCOUNT)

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
        own = self.model.ancestry.columns if self.model.ancestry else ()
        return [coding for coding in self.model.columns if coding.column not in own]

    def _lost_share(self, account: pl.DataFrame) -> float:
        """By the prior's own frequencies, since those of absent variants cannot be measured."""
        variants = self.variants
        if self.model is None:
            frequency = pl.when(pl.col("frequency").is_between(0, 1)).then("frequency")
            mean = 2 * frequency.fill_null(_USUAL_FREQUENCY)
            variants = variants.select(mean=mean, weight=pl.col("size").fill_null(0).fill_nan(0))
        variances = variant_variances(variants)
        return float(variances[~account["used"].to_numpy()].sum() / (variances.sum() or 1))

    def _account(self, match: Match) -> pl.DataFrame:
        place = pl.concat_str("chromosome", "position", separator=":")
        if self.model is None:
            in_file = pl.format("{} in row {}", "effect_allele", "row")
            place = pl.when(pl.col("position") > 0).then(place).otherwise(in_file)
        name = pl.when(pl.col("id") == UNKNOWN).then(place).otherwise("id")
        additive = pl.col("weight").is_not_null()
        return match.account.hstack(self.variants.select("weight", variant=name)).with_columns(
            status=pl.when(additive).then("status").otherwise(pl.lit("no_additive_weight")),
            used=pl.col("used") & additive,
        )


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
