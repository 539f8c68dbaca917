"""A file that lists variants, as a table: a GWAS's results, candidates, or a score's weights."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.errors import InputError, listing, suggestion
from strifle.readers.columns import Cells
from strifle.readers.genotypes.column_names import NAMES, has_role, key, untagged
from strifle.readers.genotypes.listing_forms import GwasVcf, catalog_associations, is_gwas_vcf
from strifle.readers.genotypes.variants import SPELLED
from strifle.readers.streams import encoding_of, open_bytes
from strifle.readers.table import ROW, Table, name_key, read_lines, readable

VARIANT = rf"{SPELLED}|^rs\d+$"
ALLELE = r"(?i)^([ACGT]+|[ID-])$"
NUMBER = r"^[-+−]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?$"
WHOLE = r"^[-+]?\d+$"
LEAST_COUNT = 100  # no effect is this large, and few studies are this small
SAMPLE_ROWS = 500
_MOST_TITLES = 3


class InDoubt(InputError):
    """The file does hold what is wanted, and a setting would say how to read it."""


@dataclass(frozen=True)
class Listing:
    """The columns of one that has no header are named 1, 2 and so on."""

    path: Path
    setting: str  # that which names its columns
    about: dict[str, str]  # what the comments above it say
    source: Table | GwasVcf | pl.DataFrame

    @classmethod
    def open(cls, path: Path, setting: str, named: Sequence[str] = ()) -> "Listing | None":
        """None if no line names a known column. `named` are those that the user says it has."""
        text = start_of(path)
        about = {k: v.strip(' \t\r,;"') for k, v in re.findall(r'(?m)^"?#(\w+)=(.*)', text)}
        above = 0 if "\0" in text else _lines_above_header(text, named)  # a workbook has a \0
        if above is None:
            return None
        table = Table(path, skip_lines=above)
        table.number_repeats()
        if is_gwas_vcf(text):
            assembly = re.search(r"(?m)^##contig=.*assembly=([^,>]+)", text)
            about = {"genome_build": assembly[1]} if assembly else {}
            return cls(path, setting, about | {"weight_type": "beta"}, GwasVcf(table, text))
        if catalog := catalog_associations(table):
            return cls(path, setting, catalog[1], catalog[0])
        return cls(path, setting, about, table)

    @classmethod
    def unnamed(cls, path: Path, setting: str) -> "Listing":
        """A file with no known column's name. Its first line is a header if it has no values."""
        lines = lines_of(path)
        # A comma may be a decimal mark, unless nothing else separates the fields.
        field = r'[^\s;"]+' if re.search(r"[^,]\s|;", lines["line"][0]) else r'[^\s,"]+'
        fields = lines["line"].str.extract_all(field)
        first = fields[0]
        if len(lines) > 1 and not first.str.contains(rf"{NUMBER}|{ALLELE}").any():
            table = Table(path, skip_lines=lines[ROW][0] - 1)
            table.number_repeats()
            return cls(path, setting, {}, table)
        Cells(lines, str(path)).refuse(
            "line",
            fields.list.len() != len(first),
            "Give each variant a line, with as many fields in each.",
        )
        columns = {str(i + 1): fields.list.get(i) for i in range(len(first))}
        return cls(path, setting, {}, lines.select(ROW, **columns))

    @cached_property
    def columns(self) -> list[str]:
        return [name for name in self.source.columns if name and name != ROW]

    @property
    def has_header(self) -> bool:
        return self.columns[0] != "1"

    @property
    def is_from_catalog(self) -> bool:
        """Whether it is the GWAS Catalog's table of associations."""
        return self.has_header and isinstance(self.source, pl.DataFrame)

    @cached_property
    def keys(self) -> dict[str, str]:
        """Each column's `key`. The GWAS Catalog's harmonised columns replace those they repeat."""
        keys = {name: key(name) for name in self.columns}
        keys.pop("n_miss", None)  # GEMMA's counts the missing calls, and PLINK's NMISS the others
        if "hmeffectallele" not in keys.values():
            return keys
        repeated = "effectallele otherallele beta oddsratio cilower ciupper effectallelefrequency"
        replaced = {f"hm{one}": one for one in repeated.split() if f"hm{one}" in keys.values()}
        kept = {name: own for name, own in keys.items() if own not in replaced.values()}
        return {name: replaced.get(own, own) for name, own in kept.items()}

    @cached_property
    def tags(self) -> dict[str, str]:
        """Which analysis each column is of."""
        keys = self.keys
        return {name: untagged(name)[1] if keys[name] == key(name) else "" for name in keys}

    def called(self, patterns: str, analysis: str = "") -> list[str]:
        """The columns that have these names, in their order, and the tag of this analysis."""
        keys = self.keys
        if analysis:
            keys = {name: untagged(name)[0] for name in keys if self.tags[name] == analysis}
        found = (n for one in patterns.split() for n in keys if re.fullmatch(one, keys[n]))
        return list(dict.fromkeys(found))

    def named(self, role: str, analysis: str = "") -> list[str]:
        return self.called(NAMES[role], analysis)

    def column(self, role: str, name: str) -> str:
        """That which the user means: by its name, or else by its number."""
        for column in self.columns:
            if name_key(column) == name_key(name):
                return column
        every = [column for column in self.source.columns if column != ROW]
        if name.isdigit() and 0 < int(name) <= len(every) and every[int(name) - 1]:
            return every[int(name) - 1]
        raise InputError(
            f"{self.setting}.{role}: there is no column {name!r} in {self.path}. "
            + suggestion(name, self.columns)
        )

    @cached_property
    def sample(self) -> Cells:
        """The first rows of every column."""
        first = next(self._batches(self.columns), pl.DataFrame())
        if not len(first):
            raise InputError(f"{self.path} has a header but no rows. Export it again.")
        return Cells(first.head(SAMPLE_ROWS), str(self.path))

    def holds(self, name: str, pattern: str, share: float = 0.5) -> bool:
        """Whether at least this share of a column's first values are of this kind."""
        fits = self.sample.text(name).drop_nulls().str.contains(pattern)
        return len(fits) > 0 and fits.sum() >= share * len(fits)

    def first_numbers(self, name: str) -> Floats:
        text = self.sample.text(name).str.replace_many([",", "−"], [".", "-"])
        return text.cast(pl.Float64, strict=False).to_numpy()

    def holds_counts(self, name: str) -> bool:
        return bool(np.fmin.reduce(self.first_numbers(name)) >= LEAST_COUNT)

    def is_signed(self, name: str) -> bool:
        return bool((self.first_numbers(name) < 0).any())

    def read(self, names: Sequence[str]) -> Cells:
        """Without blank rows, and the header that files repeat when they are joined with cat."""
        names = list(dict.fromkeys(names))
        text = {name: pl.col(name).cast(pl.String) for name in names}
        are_empty = [(own.str.strip_chars() == "").fill_null(True) for own in text.values()]
        blank = pl.all_horizontal(are_empty)
        repeated = pl.all_horizontal(text[name].eq_missing(name) for name in names[-2:])
        none = self.sample.frame.select(ROW, *names).clear()
        rows = pl.concat([none, *self._batches(names)], how="vertical_relaxed")
        rows = rows.filter(~blank, ~repeated | (not self.has_header))
        if not len(rows):
            raise InputError(f"{self.path} has a header but no rows. Export it again.")
        return Cells(rows, str(self.path))

    def unsure(self, role: str, what: str, options: Sequence[str], why: str = "") -> str:
        could = f"It could be {listing(options, 10)}"
        if not options:
            could = f"It has {listing(self.columns, 15)}"
        return (
            f"{self.path}: strifle cannot tell which column holds {what}. {could}. {why}"
            f"To settle it, name one in {self.setting}, as in `columns: {{{role}: NAME}}`."
        )

    def _batches(self, names: Sequence[str]) -> Iterator[pl.DataFrame]:
        if isinstance(self.source, pl.DataFrame):
            return iter([self.source.select(ROW, *names)])
        return self.source.batches(names)


def start_of(path: Path) -> str:
    """Enough for the comments of a VCF, which may list thousands of contigs."""
    with readable(path), open_bytes(path) as stream:
        start = stream.read(1 << 20)
    return start.decode(encoding_of(start), errors="replace")


def lines_of(path: Path) -> pl.DataFrame:
    lines = read_lines(path)
    if not len(lines):
        raise InputError(f"{path} lists no variants. Give one ID or position a line.")
    return lines


def _lines_above_header(text: str, named: Sequence[str]) -> int | None:
    given = {key(name) for name in named if not name.isdigit()}
    titles = 0
    for above, line in enumerate(text.splitlines()):
        words = re.split(r"[\s,;\"]+", line.strip(' \t"'))
        is_name = [key(word) in given or _identifies(word) for word in words]
        if not line.strip() or (words[0].startswith("#") and not is_name[0]):
            continue
        if any(is_name):
            return above
        titles += 1
        if titles > _MOST_TITLES or any(re.search(VARIANT, word) for word in words):
            break
    return None


def _identifies(name: str) -> bool:
    return any(has_role(name, role) for role in ("id", "chromosome", "position"))
