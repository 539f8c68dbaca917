"""Which counts of a column's levels to hide, in characteristics.tsv and subgroups.tsv together.

A column's levels add up to the population, so a small count is hidden together with a larger one.
"""

from collections import defaultdict
from collections.abc import Container, Iterable
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.cohort.subgroups import MISSING
from strifle.preprocessing.rare import is_small
from strifle.report.masked_counts import MASKED, stand_in

# A column and a level. A number has two: None for those who have a value, and MISSING.
Cell = tuple[str, Any]
# A cell's own count comes first, and then any that subtracting it from another would give.
Counts = dict[Cell, Floats]


class Levels:
    """One population's rows of the characteristics. Its number of people may be a `secret`.

    Attributes
    ----------
    hidden : the cells whose number of people may not be shown.
    """

    def __init__(self, rows: Iterable[dict[str, Any]], min_count: int, secret: bool) -> None:
        self.min_count = min_count
        self._secret = secret
        self.people: dict[Cell, int] = {}
        self._parts: dict[Cell, list[Cell]] = {}
        for row in rows:
            cell = (row["characteristic"], row["level"])
            self.people[cell] = row["people"]
            self.people[row["characteristic"], MISSING] = row["missing"]
            self._parts[cell] = [(column, level) for column, level in row["parts"]]
        counts = {cell: np.array([people]) for cell, people in self.people.items()}
        self.hidden = self.to_hide(counts, set(), secret)

    def to_hide(self, counts: Counts, known: set[Cell], secret: bool = False) -> set[Cell]:
        """The cells that are `known` to be hidden, the small ones, and all that would give them."""
        columns: dict[str, Counts] = defaultdict(dict)
        for cell, own in counts.items():
            columns[cell[0]][cell] = own
        hidden = {cell for cell, own in counts.items() if cell in known or self._small(own)}
        before = None
        while hidden != before:
            before = set(hidden)
            hidden |= {cell for cell in counts if self._near_its_parts(cell, counts, hidden)}
            for cells in columns.values():
                hidden |= self._cover(cells, hidden & cells.keys(), secret)
        return hidden

    def _near_its_parts(self, cell: Cell, counts: Counts, hidden: set[Cell]) -> bool:
        """Whether it is the sum of another column's levels, but for few people or hidden ones."""
        by_column = defaultdict(list)
        for part in self._parts.get(cell, ()):
            if part in counts and not self._small(counts[part][:1]):
                by_column[part[0]].append(part)
        for parts in by_column.values():
            rest = counts[cell] - sum(counts[part] for part in parts)
            if self._small(rest) or (not rest.any() and hidden.intersection(parts)):
                return True
        return False

    def _cover(self, cells: Counts, hidden: set[Cell], secret: bool) -> set[Cell]:
        """One column's hidden cells, with the smallest others that make their sum tell nothing."""

        def is_safe(together: set[Cell]) -> bool:
            total = np.sum([cells[cell] for cell in together], axis=0)
            sizes = [int(cells[cell][0]) for cell in together]
            # In a sum of 12, a count that is at least 11 would leave 1 for the other.
            roomy = sum(sizes) >= 2 * self.min_count and max(sizes) >= self.min_count
            return roomy and sum(map(bool, sizes)) >= 2 - secret and not self._small(total)

        if not hidden and not secret:
            return hidden
        hidden = set(hidden)
        others = [cell for cell in cells if cell not in hidden and cells[cell][0]]
        # Both tables show a number's missing people, so they are the last resort.
        others.sort(key=lambda cell: (cell[1] == MISSING, cells[cell][0]))
        while others and not (hidden and is_safe(hidden)):
            enough = (cell for cell in others if is_safe(hidden | {cell}))
            choice = next(enough, others[0])
            others.remove(choice)
            hidden.add(choice)
        if any(self._small(own[:1]) for own in cells.values()):
            # A 0 beside them would tell what the few people are not.
            hidden |= {cell for cell, own in cells.items() if not own[0]}
        return hidden

    def _small(self, counts: Floats) -> bool:
        return bool(is_small(counts, self.min_count).any())

    def subgroups(self, table: pl.DataFrame, size: int, few_labels: bool) -> pl.DataFrame:
        """subgroups.tsv, with its counts as text. With `few_labels`, it shows none of those."""
        hidden = self._in_subgroups(table, size)
        rows = []
        for (column,), own in table.group_by("subgroup", maintain_order=True):
            covering = pl.Series([(column, level) in hidden["cases"] for level in own["level"]])
            for row in self._without_telling_means(own, covering).to_dicts():
                cell = (column, row["level"])
                row["people"] = _shown(row["people"], cell in hidden["people"], self.min_count)
                for total in (name for name in ("labels", "cases") if row[name] is not None):
                    row[total] = MASKED if cell in hidden[total] or few_labels else str(row[total])
                rows.append(row)
        schema = {**table.schema, **dict.fromkeys(hidden, pl.String())}
        return pl.DataFrame(rows, schema).drop("estimated_cases")

    def _without_telling_means(self, levels: pl.DataFrame, covering: pl.Series) -> pl.DataFrame:
        """The other levels' prevalences would give the cases of those that have no figures."""
        cases = levels["estimated_cases"].fill_null(0)
        kinds = (cases, levels["people"] - cases)
        bare = ~levels["enough_labels"]
        for blank in (bare, bare | covering, bare | True):
            if not self._small(np.abs([float(kind.filter(blank).sum()) for kind in kinds])):
                break
        means = (column for column in levels if column.name.startswith(("mean_", "mse")))
        return levels.with_columns(column.set(blank, None) for column in means)

    def _in_subgroups(self, table: pl.DataFrame, size: int) -> dict[str, set[Cell]]:
        """The hidden cells of `people`, `labels` and `cases`. Each has those of the one before.

        The table leaves out the censored, so it may have fewer people than the population's `size`.
        """
        rows = {(row["subgroup"], row["level"]): row for row in table.to_dicts()}
        totals = table.group_by("subgroup").agg(pl.sum("people"))["people"].to_numpy()
        counts = {
            cell: np.array([row["people"], self.people.get(cell, row["people"]) - row["people"]])
            for cell, row in rows.items()
        }
        columns = set(table["subgroup"])
        for cell, people in self.people.items():
            if cell[0] in columns and cell[1] is not None and cell not in rows:
                counts[cell] = np.array([0, people])
        secret = self._secret or self._small(size - totals)
        hidden = {"people": self.to_hide(counts, self.hidden, secret)}
        for total, whole in (("labels", "people"), ("cases", "labels")):
            counts = {
                cell: np.array([row[total], row[whole] - row[total]])
                for cell, row in rows.items()
                if row[total] is not None
            }
            hidden[total] = self.to_hide(counts, hidden[whole])
        return hidden


def mask_characteristics(
    table: pl.DataFrame, min_count: int, few_unlabelled: Container[str]
) -> pl.DataFrame:
    """characteristics.tsv, with its counts as text."""
    if not min_count:
        return table.drop("parts")
    rows = table.to_dicts()
    for name in table["population"].unique():
        own = [row for row in rows if row["population"] == name]
        secret = name in few_unlabelled
        hidden = Levels(own, min_count, secret).hidden
        for row in own:
            for total, level in (("people", row["level"]), ("missing", MISSING)):
                is_hidden = (row["characteristic"], level) in hidden
                row[total] = _shown(row[total], is_hidden, min_count)
            if secret or not row["people"].isdigit():
                row["percent"] = None
    schema = {**table.schema, "people": pl.String(), "missing": pl.String()}
    return pl.DataFrame(rows, schema).drop("parts")


def _shown(count: int, is_hidden: bool, min_count: int) -> str:
    return stand_in(count, min_count) if is_hidden else str(count)
