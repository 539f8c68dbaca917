"""A GWAS's numbers, from whichever of them it gives: effects, errors, evidence and sizes."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.errors import InputError, note
from strifle.readers.columns import Cells
from strifle.readers.genotypes.additive import Rows
from strifle.readers.genotypes.column_names import STATED
from strifle.readers.genotypes.layout import Layout
from strifle.readers.genotypes.weight_columns import says_ratio
from strifle.readers.table import ROW

_BOUND = r"^(?:[<>]=?|[≤≥])\s*"  # before a number that is only a limit, as in <5
_DERIVED = ("standard_error", "precision", "lower", "upper", "chi_square", "t", "doubtful")
_SIZES = ("n", "n_effective", "cases", "controls")
_WIDTH = 2 * 1.959964  # of a 95% interval, in standard errors
_TINY = r"([\d.]+)\s*(?:[eEdD]|[x×*]\s*10\^?)[-−](\d+)"  # its digits, and its exponent


def columns_of_evidence(layout: Layout) -> list[str]:
    return [n for role in (*STATED, *_DERIVED) for n in layout.statistic(role)] + layout.effects


def columns_of_sizes(layout: Layout) -> list[str]:
    return [name for role in _SIZES for name in _sizes(layout, role)]


def log10_p(z: Floats) -> Floats:
    """Minus the logarithm of the two-sided p-value."""
    from scipy.special import log_ndtr

    return np.asarray(-(log_ndtr(-np.abs(z)) + np.log(2)) / np.log(10) + 0.0)


class Estimates(Rows):
    """Each has a value for every row, which is NaN where the file does not give it."""

    @cached_property
    def effect(self) -> Floats:
        values = first_of(self.cells, self.layout.effects).to_numpy()
        return _logarithm(values) if self._is_ratio else values

    @cached_property
    def standard_error(self) -> Floats:
        errors = self._values("standard_error")
        if np.isnan(errors).all():
            bounds = [self._values("lower"), self._values("upper")]
            lower, upper = map(_logarithm, bounds) if self._is_ratio else bounds
            with np.errstate(divide="ignore", invalid="ignore"):
                errors = np.fmax(1 / self._values("precision"), (upper - lower) / _WIDTH)
        return np.where((errors > 0) & np.isfinite(errors), errors, np.nan)

    @cached_property
    def log10_p(self) -> Floats:
        """By the first source that has values. The next tell apart the results that it cuts off."""
        sources = (one for one in self._sources() if not np.isnan(one).all())
        strength = np.array(next(sources, np.full(len(self.cells.frame), np.nan)))
        strength[self._doubtful] = np.nan
        cut_off = _tied_at_the_top(strength)
        for finer in sources if cut_off.any() else ():
            # A p-value of 0 or <1e-300 stays ahead of all that are written out.
            is_finite = np.isfinite(strength)
            least = np.max(strength[is_finite], initial=0) + 1e-9 * (~is_finite[cut_off]).any()
            rows = cut_off & ~np.isnan(finer)
            strength[rows] = finer[rows] + max(0, least - np.min(finer[rows], initial=np.inf))
            cut_off &= _tied_at_the_top(strength)
            if not cut_off.any():
                break
        return strength

    def evidence(self) -> pl.DataFrame:
        """z has the effect's sign. It follows the p-value, which may be exacter than the error."""
        from scipy.special import ndtri_exp

        size = -ndtri_exp(-self.log10_p * np.log(10) - np.log(2))
        direction = np.where(np.isnan(self.effect), self._values("z"), self.effect)
        columns = {"effect": self.effect, "standard_error": self.standard_error}
        columns |= {"z": np.sign(direction) * size, "log10_p": self.log10_p}
        return pl.DataFrame(columns, nan_to_null=True)

    def sizes(self) -> pl.DataFrame:
        names = {role: _sizes(self.layout, role) for role in _SIZES}
        written = self.cells.frame.select(*{name for own in names.values() for name in own}, ROW)
        # A number of people may be written as 60,026.
        plain = written.with_columns(pl.col(pl.String).str.replace_all(r",(\d{3})\b", "${1}"))
        cells = Cells(plain, self.cells.origin)
        given = pl.DataFrame({role: first_of(cells, own) for role, own in names.items()})
        cases = pl.col("cases")
        controls = pl.coalesce(pl.col("n") - cases, "controls")
        return given.with_columns(
            n=pl.coalesce("n", cases + controls),
            n_effective=pl.coalesce("n_effective", 4 / (1 / cases + 1 / controls)),
            controls=controls,
        )

    def require_numbers(self) -> None:
        """Stop on a cell of the evidence that cannot be read, which may be the strongest result."""
        names = [name for role in STATED for name in self.layout.statistic(role)]
        for name in names:
            values = numbers(self.cells, name)
            odd = Cells(self.cells.frame.filter(values.is_null()), self.cells.origin)
            unread = odd.text(name).str.contains(r"\w") & (odd.text(name) != "-nan")
            odd.refuse(name, unread, "It should be a number. Correct it or leave it empty.")
            if name in self.layout.statistic("p") and not self._is_replaced(values):
                self.cells.refuse(
                    name,
                    ~values.is_between(0, 1),
                    "A p-value is from 0 to 1. If the column holds logarithms to base 10, say "
                    f"`columns: {{log10_p: {name}}}`.",
                )
        if names and np.isnan(self.log10_p).all():
            raise InputError(
                f"{self.cells.origin}: column {names[0]!r} is empty. Fill it in, or remove it."
            )
        if self._doubtful.any():
            note(
                f"{self.layout.table.path.name} marks {self._doubtful.sum():,} results as of low "
                "confidence. They were left out."
            )

    def _sources(self) -> Iterator[Floats]:
        """Minus log10 p, by each means that the file offers. What the user names is first."""
        for role in sorted(STATED, key=lambda role: role not in self.layout.given):
            for name in self.layout.statistic(role):
                values = numbers(self.cells, name)
                if role == "log10_p":
                    yield np.abs(values.to_numpy())
                elif role == "z":
                    yield log10_p(values.to_numpy())
                elif not self._is_replaced(values):
                    yield _from_p(values.to_numpy(), self.cells.frame[name])
        yield log10_p(self.effect / self.standard_error)
        yield log10_p(np.sqrt(np.abs(self._values("chi_square"))))
        yield log10_p(self._values("t"))

    def _is_replaced(self, p: pl.Series) -> bool:
        """Pan-UKB once wrote natural logarithms as p-values. The effects and errors then serve."""
        is_logarithm = (p < 0).any() and not (p > 0).any()
        return is_logarithm and not np.isnan(self.effect / self.standard_error).all()

    def _values(self, role: str) -> Floats:
        return first_of(self.cells, self.layout.statistic(role)).to_numpy()

    @cached_property
    def _doubtful(self) -> Mask:
        return self._flagged(self.layout.statistic("doubtful")).to_numpy()

    @cached_property
    def _is_ratio(self) -> bool:
        values = first_of(self.cells, self.layout.effects)
        return values.count() > 0 and says_ratio(self.layout.table, values.name, values)


def numbers(cells: Cells, name: str) -> pl.Series:
    """Null where a cell is no number. The strongest results are written as <1e-300 or 2 × 10-8."""
    column = cells.frame[name]
    values = column.cast(pl.Float64, strict=False)
    if column.dtype == pl.String and values.has_nulls():
        rows = values.is_null().arg_true()
        odd = column[rows].drop_nulls().unique()
        plain = odd.str.replace_all(r"\s", "").str.replace(_BOUND, "")
        plain = plain.str.replace(":.*", "")  # rvtests adds the cases' and the controls' own
        plain = plain.str.replace_many([",", "−"], [".", "-"])
        plain = plain.str.replace(r"(?i)([x×*]10\^?|d)([+-]?\d+)$", "e${2}")
        read = plain.cast(pl.Float64, strict=False)
        mended = column[rows].replace_strict(odd, read, default=None, return_dtype=pl.Float64)
        values.scatter(rows, mended)
    return values.fill_nan(None)


def exact_numbers(cells: Cells, name: str) -> pl.Series:
    """As `Cells.numbers`, which refuses what is no number, but quick for a plain column."""
    values = cells.frame[name].cast(pl.Float64, strict=False)
    rest = cells.frame[name].filter(values.is_infinite().fill_null(True)).unique()
    if Cells(rest.to_frame(), cells.origin).text(name).count():
        return cells.numbers(name)
    return values.fill_nan(None)


def first_of(cells: Cells, names: Sequence[str]) -> pl.Series:
    """The first of these columns that has numbers. A standard layout may leave some empty."""
    for name in names:
        values = numbers(cells, name)
        if values.count():
            return values
    return pl.repeat(None, len(cells.frame), dtype=pl.Float64, eager=True)


def _sizes(layout: Layout, role: str) -> list[str]:
    """METAL's Weight is the sample size."""
    weights = layout.table.called("weight") if role == "n" else []
    return layout.shared(role) + list(filter(layout.table.holds_counts, weights))


def _from_p(p: Floats, written: pl.Series) -> Floats:
    strength = -_logarithm(p) / np.log(10)
    # A p-value such as 1e-400 is too small for a float.
    tiny = np.flatnonzero(p == 0)
    parts = written[tiny].cast(pl.String).str.extract_groups(_TINY)
    digits, exponent = parts.struct.unnest().cast(pl.Float64, strict=False).to_numpy().T
    strength[tiny] = np.nan_to_num(exponent - _logarithm(digits) / np.log(10), nan=np.inf)
    return np.asarray(strength)


def _logarithm(values: Floats) -> Floats:
    return np.log(np.where((values > 0) & np.isfinite(values), values, np.nan))


def _tied_at_the_top(strength: Floats) -> Mask:
    top = np.nanmax(strength, initial=0)
    tied: Mask = strength == top
    return tied if np.isinf(top) or tied.sum() > 1 else np.zeros_like(tied)
