"""The counts in people's records, and how closely each goes with the disease."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.cli.drafting.tables import Column, People
from strifle.readers.columns import Cells, parsed

_MOST_PEOPLE = 10_000  # with labels, and as many without
_LEAST_CASES = 10  # and controls. Fewer show little
_YES = dict.fromkeys(["yes", "y", "true", "positive", "present"], 1.0)
_ANSWERS = _YES | dict.fromkeys(["no", "n", "false", "negative", "absent"], 0.0)


@dataclass(frozen=True)
class Link:
    """The log odds ratio between having a count and being a case, and its standard error."""

    log_odds: float
    error: float
    correlation: float = 0  # its size, which ranks links even where one has no exception

    @property
    def rank(self) -> tuple[bool, bool, float]:
        return self.is_strong, self.is_clear, self.correlation

    @property
    def is_copy(self) -> bool:
        return self.correlation > 0.95

    @property
    def z(self) -> float:
        return abs(self.log_odds) / self.error

    @property
    def is_clear(self) -> bool:
        return bool(abs(self.log_odds) >= np.log(3) and self.z >= 3)

    @property
    def is_strong(self) -> bool:
        """As a disease's own codes and drugs are, and few of its risk factors."""
        return bool(abs(self.log_odds) >= np.log(8) and self.z >= 3.3)

    @property
    def is_absent(self) -> bool:
        """Whether it is surely not strong."""
        return bool(abs(self.log_odds) + 2 * self.error < np.log(8) and not self.is_clear)


def link_between(counts: Floats, labels: Floats) -> Link:
    """At one or at two, whichever tells more, since a suspicion is often coded once."""
    links = []
    for least in (1, 2):
        has = counts >= least
        table = np.array([[(side & (labels == y)).sum() for side in (has, ~has)] for y in (1, 0)])
        margins = np.prod([table.sum(axis=0), table.sum(axis=1)], dtype=float)
        if margins:
            cells = table + 0.5
            log_odds = np.log(cells[0, 0] * cells[1, 1] / (cells[0, 1] * cells[1, 0]))
            error = np.sqrt((1 / cells).sum())
            links.append(Link(log_odds, error, abs(np.linalg.det(table)) / np.sqrt(margins)))
    return max(links, key=lambda link: link.rank, default=Link(0, np.inf))


@dataclass(frozen=True)
class Signs:
    """Of a sample of people, who include the labelled."""

    ids: pl.Series
    labels: Floats  # NaN where there is none, or the outcome is not binary
    counts: dict[str, Floats]  # a blank counts as 0

    @property
    def has_labels(self) -> bool:
        return bool(min((self.labels == 0).sum(), (self.labels == 1).sum()) >= _LEAST_CASES)

    def link(self, name: str) -> Link:
        """With the labels. Of a count that was not read, nothing is known."""
        if name not in self.counts:
            return Link(0, np.inf)
        return link_between(self.counts[name], self.labels)

    def coded(self, anchors: Sequence[str]) -> Floats | None:
        """1 for those who have an anchor, which can stand in for labels."""
        found = [self.counts[name] > 0 for name in anchors if name in self.counts]
        return np.any(found, axis=0).astype(float) if found else None

    def is_flag(self, name: str) -> bool:
        return name in self.counts and bool(self.counts[name].max() == 1)

    def is_common(self, name: str) -> bool:
        """Nearly everyone has visits, and most people lack any one diagnosis."""
        return name in self.counts and bool((self.counts[name] > 0).mean() > 0.75)

    def may_be_anchor(self, name: str) -> bool:
        """Unless nearly everyone has some, or it surely does not follow the labels."""
        return not self.is_common(name) and not (self.has_labels and self.link(name).is_absent)

    def counts_events(self, name: str) -> bool:
        """Counts of a kind of event are most often 0, and have a longer tail than a scale has."""
        if name not in self.counts or self.is_flag(name):
            return False
        values, times = np.unique(self.counts[name], return_counts=True)
        return bool(values[times.argmax()] == 0 and times[-1] < times.sum() / 50)


def read_signs(tables: Sequence[People], labels: pl.DataFrame | None) -> Signs:
    """`labels` has the columns id and label, which is 1 or 0."""
    people = tables[0].ids.to_frame().with_columns(label=pl.lit(None, pl.Float64))
    if labels is not None:
        people = people.update(labels, on="id")
    shuffled = people.sort("id").sample(fraction=1, shuffle=True, seed=0)
    place = pl.int_range(pl.len()).over(pl.col("label").is_null())
    people = shuffled.filter(place < _MOST_PEOPLE)
    counts: dict[str, Floats] = {}
    for table in tables:
        wanted = [one.name for one in table.columns if is_count(one) and one.name not in counts]
        if not wanted or table.lacks_many_of(tables[0]):
            continue
        cells = table.rows_of(people["id"], wanted)
        rows = cells.frame[table.id].to_frame("id").with_row_index().unique("id", keep="first")
        order = people.join(rows, on="id", how="left", maintain_order="left")["index"]
        for name in wanted:
            counts[name] = _numbers(cells, name).gather(order).fill_null(0).to_numpy()
    return Signs(people["id"], people["label"].to_numpy(), counts)


def is_count(column: Column) -> bool:
    """Whether it holds whole numbers from about 0, or yes and no."""
    glance = column.home.glance
    if column.levels is None:
        head = glance.cells.frame[column.name]
        cells = head.gather_every(len(head) // 2000 + 1).cast(pl.String)
    else:
        cells = pl.Series(column.name, list(column.levels), pl.String)
    if column.levels and set(column.levels) == {"1", "2"}:  # as likely two categories
        return False
    sample = Cells(cells.to_frame(), "")
    values = _numbers(sample, column.name).drop_nulls()
    if not len(values) or len(values) <= sample.text(column.name).count() / 2:
        return False
    whole = (values >= 0) & (values == values.round())
    return bool(whole.all() and (values <= 2).any() and not glance.counts_rows(column.name))


def _numbers(cells: Cells, name: str) -> pl.Series:
    text = cells.text(name).str.to_lowercase()
    answers = text.replace_strict(_ANSWERS, default=None, return_dtype=pl.Float64)
    return parsed(text, None).fill_null(answers)
