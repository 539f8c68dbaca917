"""New people's covariates: who cannot be scored for theirs, and when the whole batch is wrong."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.chance import too_few, too_many
from strifle.errors import InputError, Problems, cell_values, note, people
from strifle.genome.variances import variant_variances
from strifle.model.facts import Facts
from strifle.model.saved import RiskModel
from strifle.model.unlike import QUARTERS_APART, FittedNumber
from strifle.preprocessing.encoding import CellRules, Coding, encode, feature_places, read_new
from strifle.readers.columns import Cells

_USUAL_BLANKS = 0.5  # the share of a column that may have been blank, if the model does not say
_SLIGHT = 0.02  # a share of the linear predictor's variance


class Blanks:
    """Who gets no risk, and why."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._found: dict[str, tuple[Mask, str]] = {}

    def add(self, reason: str, who: Mask, advice: str = "") -> None:
        """Neither text may quote a cell, since notes are shared."""
        if who.any():
            self._found[reason] = (who, advice)

    def reasons(self) -> pl.Series:
        """Each person's, or null."""
        if not self._found:
            return pl.repeat(None, self._size, dtype=pl.String, eager=True)
        own = [pl.when(pl.Series(who)).then(pl.lit(text)) for text, (who, _) in self._found.items()]
        joined = pl.select(pl.concat_str(own, separator="; ", ignore_nulls=True)).to_series()
        return joined.replace("", None)

    def note(self) -> None:
        for reason, (who, advice) in self._found.items():
            note(f"No risk for {people(int(who.sum()))}, with {reason}. {advice}".strip())


@dataclass(frozen=True)
class FittedColumn:
    """`share` is its part of the linear predictor's variance, and 1 if that is not known."""

    coding: Coding
    means: Floats
    share: float = 1
    effect: float = 0  # as in `FittedNumber`

    @property
    def number(self) -> FittedNumber:
        return FittedNumber(self.coding, float(self.means[0]), self.effect)

    @property
    def matters(self) -> bool:
        """Whether its mean would be a poor stand-in for it."""
        return self.share >= _SLIGHT


def fitted_columns(model: RiskModel) -> dict[str, FittedColumn]:
    """Every column, with its share of the linear predictor's variance, by what the model holds."""
    means = np.array([term.mean for term in model.covariates])
    coefficients = np.array([term.coefficient for term in model.covariates])
    parts = list(feature_places(model.columns))
    variances = [_variance(coding, means[own], coefficients[own]) for coding, own in parts]
    total = np.nansum(variances) + variant_variances(model.variant_table()).sum()
    columns = {}
    for (coding, own), variance in zip(parts, variances, strict=True):
        share = 1.0 if np.isnan(variance) else float(variance / (total or 1))
        has_scale = coding.levels is None and model.family != "gaussian"
        effect = float(coefficients[own.start]) if has_scale else 0
        columns[coding.column] = FittedColumn(coding, means[own], share, effect)
    return columns


def _variance(coding: Coding, means: Floats, coefficients: Floats) -> float:
    """NaN if the model does not tell."""
    if coding.levels is not None or not coefficients.any():
        return float(means @ coefficients**2 - (means @ coefficients) ** 2)
    if coding.spread is None:
        return np.nan
    low, high = coding.spread.usual
    variance = ((high - low) / QUARTERS_APART) ** 2
    if low == 0 or len(coding.spread.codes) == 2:  # most may lie at one end
        at_ends = (means[0] - low) * (high - means[0])
        variance = at_ends if coding.spread.codes else max(variance, at_ends)
    return float(coefficients[0] ** 2 * variance)


def read_stated(cells: Cells, codings: Sequence[Coding], facts: Facts) -> pl.DataFrame:
    """The columns as the fit read them, and as the facts say."""
    stated = []
    for coding in codings:
        rules = coding.rules or CellRules()
        if codes := facts.unknown.get(coding.column):
            rules = rules.model_copy(update={"missing": (*rules.missing, *codes)})
            coding = coding.model_copy(update={"rules": rules})
        if coding.column not in facts.unmeasured:
            stated.append(coding)
    frame = read_new(cells, stated)
    for coding in codings:
        name = coding.column
        if name in facts.unmeasured:
            kind = pl.String if coding.levels else pl.Float64
            frame = frame.with_columns(pl.lit(None, kind).alias(name))
        elif name in facts.factor:
            frame = frame.with_columns(pl.col(name) * facts.factor[name])
    return pl.DataFrame([frame[coding.column] for coding in codings])


def judge_columns(
    frame: pl.DataFrame, fitted: Sequence[FittedColumn], facts: Facts
) -> tuple[Floats, Blanks]:
    """The features of a frame from `read_stated`, with NaN for a gap, and who cannot be scored.

    It stops if the batch is wrong, and names every such column.
    """
    codings = [one.coding for one in fitted]
    with np.errstate(invalid="ignore", divide="ignore"):  # a negative count is judged below
        values = encode(frame, codings)
    blanks = Blanks(len(frame))
    problems = Problems()
    for one, (coding, places) in zip(fitted, feature_places(codings), strict=True):
        column = frame[coding.column]
        with problems.noting():
            _require_values(column, one, facts)
            if coding.levels is None:
                # Such a column may be light in all, and still decide the risk of a few.
                has_many_zeros = coding.spread is not None and coding.spread.usual[0] == 0
                # In a light column the mean stands in well, and nobody need lose their risk.
                reasons = blanks if one.matters or has_many_zeros else Blanks(len(frame))
                values[_judge_numbers(column, one, facts, reasons), places] = np.nan
            elif len(one.means):
                _judge_levels(column, np.isnan(values[:, places.start]), one, blanks)
    problems.raise_any()
    return values, blanks


def _require_values(column: pl.Series, fitted: FittedColumn, facts: Facts) -> None:
    """A blank takes the mean, as in the fit. A column of blanks would make the model another."""
    name = column.name
    if not fitted.matters or name in facts.unmeasured:
        return
    filled = 1 - (fitted.coding.most_blank or _USUAL_BLANKS)
    if not column.count() and too_few(0, len(column), filled):
        raise InputError(
            f"{name!r} is empty, unlike in the fit, and the model needs it. Give its values. If it "
            f"was not measured here, add --unmeasured {name}, and everyone gets the fit's mean."
        )
    if name not in facts.same_coding and too_few(column.count(), len(column), filled / 5):
        raise InputError(
            f"{name!r} is nearly empty, unlike in the fit, and the model needs it. Give its "
            f"values. If its blanks mean unknown, as they did there, add --same-coding {name}."
        )


def _judge_numbers(column: pl.Series, fitted: FittedColumn, facts: Facts, blanks: Blanks) -> Mask:
    """Whose value cannot be used."""
    name = column.name
    values = column.to_numpy()
    number = fitted.number
    unknown = number.unknown_codes(values)
    known = number.known(values)
    if unknown.any():
        codes = [f"{code:g}" for code in np.unique(values[unknown])]
        if too_many(int(unknown.sum()), len(values), 0.1):
            count = people(int(unknown.sum()))
            raise InputError(
                f"{name!r} has {cell_values(codes)} for {count}. If that means unknown, add "
                f"--unknown {name}={codes[-1]}. If it does not, check the column's units."
            )
        advice = f"To give them the fit's mean, add --unknown {name}=CODE."
        blanks.add(f"a code for unknown in {name}", unknown, advice)
    if name in facts.same_coding:
        return unknown
    same = f"If the values are right as they are, add --same-coding {name}."
    if number.is_in_other_units(known):
        low, high = np.quantile(known, [0.05, 0.95], method="nearest")
        raise InputError(
            f"{name!r} seems to have other units or codes than in the fit, for some or all of "
            f"these people. There, {number.described()}, and here they run from about {low:.3g} "
            f"to {high:.3g}. Convert them, or add --factor {name}=NUMBER to multiply them all. "
            f"Name a code for unknown with --unknown {name}=CODE. {same}"
        )
    if code := number.heaped_code(known):
        raise InputError(
            f"{name!r} is {code:g} for far more people than are near that. If it means unknown, "
            f"add --unknown {name}={code:g}. {same}"
        )
    far = number.out_of_range(values)
    advice = f"Check its units, which --factor {name}=NUMBER converts. {same}"
    blanks.add(f"a value of {name} far outside those of the fit", far, advice)
    return unknown | far


def _judge_levels(column: pl.Series, unread: Mask, fitted: FittedColumn, blanks: Blanks) -> None:
    """The fit pools its rare levels, so a clean batch may have some that the model lacks."""
    name = column.name
    unseen = unread & column.is_not_null().to_numpy()
    advice = f"Spell them as the model does, or add --unknown {name}=LEVEL for the fit's mean."
    if too_many(int(unseen.sum()), column.count(), 0.25):
        found = column.filter(unseen).unique().sort()
        raise InputError(
            f"{name!r} has levels that the model never saw, for {people(int(unseen.sum()))}: "
            f"{cell_values(found)}. Its own are {', '.join(fitted.coding.levels or ())}. {advice}"
        )
    if fitted.matters and not fitted.coding.pooled:
        blanks.add(f"a level of {name} that the model never saw", unseen, advice)
