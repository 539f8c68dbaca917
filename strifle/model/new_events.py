"""New people's events, judged by the model: their lab values, and the system of their codes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from strifle.chance import too_few
from strifle.errors import InputError, listing
from strifle.model.covariates import FittedColumn
from strifle.model.facts import EVENTS, Facts
from strifle.readers.events.history import History
from strifle.readers.events.lab_values import Care, Measurement
from strifle.readers.events.notation import forms_of
from strifle.readers.events.vocabularies import family, vocabulary_name
from strifle.timeline.reading import Records

# Only forms that tell the revisions apart. Both have codes such as V70.0.
_FORMS = {"ICD9": r"\d{3}\.\d{1,2}", "ICD10": r"[A-UW-Z]\d\d(\.\w{1,4})?"}
_LISTED_FORMS = {"ICD9": r"\d{3}(\.\d*)?", "ICD10": r"[A-UW-Z]\d\d?(\.\w*|\d)?"}
_MANY = 100  # people, of whom somebody should have some code


@dataclass(frozen=True)
class ScoringCare(Care):
    """Lab values are read as the fit read its own, and judged by the model."""

    fitted: Mapping[str, FittedColumn]
    facts: Facts

    def missing(self, name: str) -> Sequence[str]:
        rules = self.fitted[name].coding.rules if name in self.fitted else None
        return [*(rules.missing if rules else ()), *self.facts.unknown.get(name, ())]

    def is_one_unit(self, name: str) -> bool:
        return name in self.facts.same_coding

    def without_strays(self, measurement: Measurement, results: pl.DataFrame) -> pl.DataFrame:
        """An odd result stands alone for its day, since a mean would hide it from the model."""
        name = measurement.name
        if name not in self.fitted or name in self.facts.same_coding:
            return results
        number = self.fitted[name].number
        values = results["value"].to_numpy() * self.facts.factor.get(name, 1)
        is_odd = pl.Series(number.unknown_codes(values) | number.out_of_range(values))
        odd = pl.col("is_odd")
        marked = results.with_columns(is_odd=is_odd)
        return marked.filter(odd | ~odd.any().over("person", "day")).drop("is_odd")


def for_new_people(history: History, wanted: Sequence[str], facts: Facts) -> History:
    """Without the measurements that are not read, and the units that the user converts."""
    rows = [row for row in history.measurements if row[0] in wanted]
    units = {name: own for name, own in history.units.items() if name not in facts.factor}
    return history.model_copy(update={"measurements": rows, "units": units})


def require_same_codes(records: Records, fitted: Mapping[str, FittedColumn], facts: Facts) -> None:
    """Stop unless the events are in the code system of the model's lists."""
    history = records.history
    observed = records.dates.select(pl.col("start") < pl.col("index")).to_series()
    size = int(observed.sum())
    if EVENTS in facts.same_coding or not size:
        return
    predictors = records.predictors
    onset = records.dates["onset"]
    revisions = _revisions(records.codes_seen, _FORMS)
    having = {name: int((predictors[name] > 0).sum()) for name in history.counted}
    shares = {name: _share_in_fit(fitted[name]) for name in having if name in fitted}
    needed = [name for name in shares if fitted[name].matters]
    needed = [name for name in needed if name not in (*facts.same_coding, *facts.unmeasured)]
    values = sum(predictors[name].count() for name in history.measured)
    is_bare = not (any(having.values()) or values or onset.count())

    lacking = []
    for name in needed:
        listed = _revisions((row[1:] for row in history.codes if row[0] == name), _LISTED_FORMS)
        if listed and revisions - listed:
            is_lacking = too_few(having[name], size, 0.7 * shares[name])
            is_lacking |= not having[name] and not revisions & listed
        else:  # a young clinic has far fewer with a common disease
            rarer = 2 if is_bare else 30 if having[name] else 10
            is_lacking = too_few(having[name], size, shares[name] / rarer)
        if is_lacking:
            lacking.append(name)

    # The people may have been chosen for being free of the disease, so its absence says little.
    listed = _revisions(history.anchor, _LISTED_FORMS)
    lacks_anchor = bool(listed and revisions - listed) and not onset.count()
    lacks_anchor &= size >= _MANY or not revisions & listed

    codes = [row[0] for row in history.anchor] + [row[1] for row in history.codes]
    if is_bare and codes and (lacking or lacks_anchor or size >= _MANY):
        fault = f"None of the model's codes ({listing(codes, 3)}) is in the events."
        name = EVENTS
    elif lacking:
        name = lacking[0]
        fault = (
            f"The events hold the codes of {listing(lacking)} for far fewer people than in the "
            f"fit, where at least {shares[name]:.0%} had {name!r}."
        )
    elif lacks_anchor:
        anchor = listing((row[0] for row in history.anchor), 3)
        fault = f"No event has the disease's own codes ({anchor}), so nobody seems to have had it."
        name = EVENTS
    else:
        return
    kinds = f" They have codes of {' and '.join(sorted(revisions))}." if revisions else ""
    raise InputError(
        f"{fault}{kinds} Convert the events to the model's code system, and check their IDs and "
        f"the index date. If these people truly lack those codes, add --same-coding {name}."
    )


def _revisions(codes: Iterable[tuple[str, str]], forms: Mapping[str, str]) -> set[str]:
    """Those of the ICD that these codes are of, by their vocabularies or else by their forms."""
    found = set()
    for code, vocabulary in codes:
        if name := vocabulary_name(vocabulary):
            found.add(family(name))
        else:
            plain = forms_of(code, "")[-1].upper().removesuffix("*")
            found.update(name for name, form in forms.items() if re.fullmatch(form, plain))
    return found & forms.keys()


def _share_in_fit(column: FittedColumn) -> float:
    """About the least share of the fit's people who had the feature: its mean over a high value."""
    spread = column.coding.spread
    high = spread.usual[1] if spread else 0
    if not (spread and spread.codes):
        high = max(high, 2 if column.coding.log1p else 10)
    return min(float(column.means[0]) / high, 1)
