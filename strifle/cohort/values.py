"""What becomes of numbers that cannot be taken at face value."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.errors import InputError, Problems, note, people
from strifle.preprocessing.encoding import CellRules
from strifle.readers.oddities import far_values, other_unit, spelt, two_units, unknown_codes
from strifle.readers.table import named_by

# Whether so few values are real or not, the fit is as good without them.
_FEW_PEOPLE = 2
_FEW_FAR = 0.002  # as a share of those who have a value
_ENOUGH = 20_000  # people by whom to judge a column's units


@dataclass(frozen=True)
class Reading:
    """The study's people, what the user has said of units, and where the settings are."""

    population: pl.Series
    same_units: Sequence[str]
    section: str

    def plain(
        self,
        features: Mapping[str, pl.Series],
        rules: Mapping[str, CellRules],
        surrogates: Collection[str],
        origin: str,
    ) -> dict[str, pl.Series]:
        """The features without a few people's stray values. If more people have them, it stops."""
        problems = Problems()
        found = dict(features)
        for name, column in features.items():
            if column.dtype != pl.String:
                with problems.noting():
                    found[name] = self._plain(column, rules.get(name), name in surrogates, origin)
        problems.raise_any()
        return found

    def require_plain_outcome(
        self, labels: pl.Series, rules: CellRules | None, is_count: bool
    ) -> None:
        """An outcome's extremes are what the study is about, so none is left out unasked."""
        values = unvouched(labels.to_numpy(), rules)
        where = f"The outcome {labels.name!r}"
        doubted = self.codes(values, is_count) or ([] if is_count else far_values(values))
        if doubted:
            as_missing = "outcome.missing: {}" if self.section else "y to NaN where it is {}"
            raise self._doubt(where, labels.name, doubted, as_missing)
        self.require_one_unit(where, labels.name, values)

    def _plain(
        self, column: pl.Series, rules: CellRules | None, is_surrogate: bool, origin: str
    ) -> pl.Series:
        values = unvouched(column.to_numpy(), rules)
        known = values[~np.isnan(values)]
        if not len(known) or ((known == known.min()) | (known == known.max())).all():
            return column
        name = column.name
        where = f"{origin}, column {name!r}"
        is_count = is_surrogate and bool((known == known.round()).all())
        codes = self.codes(values, is_count)
        is_code = np.isin(values, codes)
        self.settle(where, name, codes, int(is_code.sum()))
        values = np.where(is_code, np.nan, values)
        self.require_one_unit(where, name, values)
        far = [] if is_count else far_values(values)
        is_far = np.isin(values, far)
        self.settle(where, name, far, int(is_far.sum()), len(known))
        return column.set(pl.Series(is_code | is_far), None)

    def settle(
        self, where: str, name: str, odd: list[float], affected: int, among: int = 0
    ) -> None:
        """Says that odd values are left out, or stops if too many people are `affected`.

        More may be left out of values that are only far, and these are `among` so many people.
        """
        if affected > max(_FEW_PEOPLE, _FEW_FAR * among):
            raise self._doubt(where, name, odd, f"{self.section}missing: {{{name}: {{}}}}")
        if affected:
            note(
                f"{where} has a value far from all the rest for {people(affected)}, and it was "
                f"taken as missing. To keep it, list it under {self.section}real_values."
            )

    def codes(self, values: Floats, is_count: bool = False, is_assay: bool = False) -> list[float]:
        """One population's table may have codes that lie among another's real values."""
        codes = unknown_codes(values, is_count, is_assay)
        for members in self._members.values():
            codes += unknown_codes(values[members], is_count, is_assay)
        return sorted(set(codes))

    def require_one_unit(self, where: str, name: str, values: Floats) -> None:
        if any(named_by(pattern, [name]) for pattern in self.same_units):
            return
        step = 1 + len(values) // _ENOUGH
        advice = (
            "Convert them to one. If they are in one already, set "
            f"{self.section}same_units: [{name}]."
        )
        for (first, own), (second, others) in combinations(self._members.items(), 2):
            if medians := other_unit(values[own][::step], values[others][::step]):
                raise InputError(
                    f"{where} seems to be in two units: its median is {medians[0]:.3g} in {first} "
                    f"and {medians[1]:.3g} in {second}. {advice}"
                )
        if medians := two_units(values[::step]):
            raise InputError(
                f"{where} seems to be in two units: some values lie around {medians[0]:.3g}, the "
                f"others around {medians[1]:.3g}, and hardly any between. {advice}"
            )

    def _doubt(self, where: str, name: str, values: list[float], as_missing: str) -> InputError:
        """`as_missing` is the setting, with {} for the values."""
        shown = [spelt(value) for value in values]
        if len(shown) > 6:
            return InputError(
                f"{where} has values far from all the rest, such as {shown[0]} and {shown[-1]}. "
                "They may be in another unit: correct them, or leave them empty. If they are real, "
                f"set {self.section}real_values: {{{name}: [{shown[0]}, {shown[-1]}]}}."
            )
        listed = f"[{', '.join(shown)}]"
        return InputError(
            f"{where} has {' and '.join(shown)}, which stands apart from the rest. If that means "
            f"unknown, set {listed.join(as_missing.rsplit('{}', 1))}. If it is real, set "
            f"{self.section}real_values: {{{name}: {listed}}}."
        )

    @cached_property
    def _members(self) -> dict[str, Mask]:
        """Empty if there is only one population."""
        names = self.population.unique(maintain_order=True)
        return {name: (self.population == name).to_numpy() for name in names if len(names) > 1}


def unvouched(values: Floats, rules: CellRules | None) -> Floats:
    """Without the values that are stated to be real. Two far ones vouch for those between them."""
    if not rules or not rules.real:
        return values
    stated = pl.Series(rules.real).cast(pl.Float64, strict=False).drop_nulls().to_numpy()
    is_stated = np.isclose(values[:, None], stated, rtol=1e-6, atol=0).any(axis=1)
    far = np.array(far_values(values))
    if len(far) and np.isclose(far[[0, -1], None], stated, rtol=1e-6, atol=0).any(axis=1).all():
        is_stated |= np.isin(values, far)
    return np.where(is_stated, np.nan, values)
