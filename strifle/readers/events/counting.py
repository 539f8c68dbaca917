"""From streams of events to a count for each person and feature."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.errors import InputError, listing, note, people
from strifle.readers.columns import Cells
from strifle.readers.events.code_list import CodeList, as_codes, read_code_list
from strifle.readers.events.omop import omop_streams
from strifle.readers.events.options import TOTAL, Counting, EventFiles
from strifle.readers.events.streams import Meaning, Stream, meds_stream, table_stream
from strifle.readers.events.tally import Integers, Tally
from strifle.readers.ids import IdIndex, no_overlap, padding_advice

_EPOCH = date(1970, 1, 1).toordinal()
_SEPARATOR = "\x1f"
_STRANGERS_KEPT = 10_000


class EventReader:
    """Opening it reads the code list and the headers, and so finds most mistakes at once."""

    def __init__(self, files: Sequence[EventFiles], counting: Counting, id_column: str) -> None:
        self._counting = counting
        self._codes = codes = read_code_list(counting.codes)
        self.features = codes.features + [TOTAL] * counting.total
        if TOTAL in codes.features and counting.total:
            raise InputError(f"{counting.codes} has a feature named {TOTAL!r}. Rename it.")
        self._sources: list[tuple[EventFiles, list[Stream]]] = []
        for entry in files:
            if entry.format == "omop":
                streams = omop_streams(entry, codes, counting)
            elif entry.format == "meds":
                streams = [meds_stream(entry, codes, counting)]
            else:
                streams = [table_stream(entry, id_column, codes, counting)]
            self._sources.append((entry, streams))

    def count(self, ids: pl.Series) -> pl.DataFrame:
        """A row for each of these people, and a column for each feature."""
        counter = _Counter(ids, self._codes, self._counting, len(self.features))
        for entry, streams in self._sources:
            counter.read(streams, str(entry.path))
        entries = self._codes.entries
        if unused := [entry.code for i, entry in enumerate(entries) if i not in counter.matched]:
            if len(unused) == len(entries):
                raise InputError(
                    f"No code in {self._counting.codes} ({listing(unused, 3)}) matched an event "
                    "that counts. Check the code column, the vocabularies and any date window."
                )
            note(f"Listed codes that matched no event: {listing(unused, most=50)}.")
        if idle := [pattern for pattern in self._counting.exclude if pattern not in counter.hit]:
            note(f"surrogates.exclude: no event has the domain or vocabulary {listing(idle)}.")
        if silent := int((~counter.seen).sum()):
            note(f"The events never mention {people(silent)}, whose counts are all 0.")
        return pl.DataFrame(counter.tally.counts(), schema=self.features, orient="row")


class _Counter:
    def __init__(self, ids: pl.Series, codes: CodeList, counting: Counting, features: int) -> None:
        self._ids, self._people = ids, IdIndex(ids)
        self._codes, self._counting = codes, counting
        self._strangers: set[str] = set()
        self.tally = Tally(len(ids), features, counting.count == "days")
        self.matched: set[int] = set()
        self.hit: set[str] = set()
        self.seen = np.zeros(len(ids), dtype=bool)

    def read(self, streams: Sequence[Stream], origin: str) -> None:
        self._strangers.clear()
        rows = sum(self._read_stream(stream) for stream in streams)
        strangers = pl.Series(sorted(self._strangers), dtype=pl.String)
        if not rows and not len(strangers):
            raise InputError(f"{origin} has no events. Export it again.")
        if not rows:
            raise no_overlap(strangers, origin, self._ids, "the cohort")
        if advice := padding_advice(strangers, self._ids.filter(~self.seen)):
            raise InputError(f"{origin} has events that belong to nobody in the cohort. {advice}")

    def _read_stream(self, stream: Stream) -> int:
        """Returns how many rows were about the study's people."""
        meanings: dict[str, int] = {}
        kinds: dict[Meaning, int] = {}
        rows, dates = Counter[str](), stream.dates()
        for table in stream.tables:
            for batch in table.batches(stream.columns):
                person = self._find(batch[stream.id])
                batch, person = batch.filter(person >= 0), person[person >= 0]
                self.seen[person] = True
                rows["all"] += len(batch)
                day = np.zeros(len(batch), dtype=np.int64)
                if dates:
                    parsed = dates.parse(Cells(batch, str(table.path))).cast(pl.Int64)
                    day = (parsed + _EPOCH).fill_null(0).to_numpy()
                    rows["undated"] += parsed.null_count()
                    inside = self._in_window(day, stream.undated_are_static)
                    batch, person, day = batch.filter(inside), person[inside], day[inside]
                keys = pl.DataFrame({key: as_codes(batch[key]) for key in stream.keys})
                joined = keys.select(pl.concat_str(stream.keys, separator=_SEPARATOR)).to_series()
                encoded = joined.rechunk().to_arrow().dictionary_encode()
                distinct = encoded.dictionary.to_pylist()
                for key in (key for key in distinct if key not in meanings):
                    meaning = stream.meaning(*key.split(_SEPARATOR, len(stream.keys) - 1))
                    meanings[key] = kinds.setdefault(meaning, len(kinds))
                kind = np.array([meanings[key] for key in distinct], dtype=np.intp)
                rows["unmapped"] += self._add(list(kinds), kind[encoded.indices], person, day)
        if rows["unmapped"]:
            share = _share(rows["unmapped"], rows["all"])
            note(f"{stream.name}: {share} of the events have no standard concept (concept_id 0).")
        if rows["undated"] and not stream.undated_are_static:
            windowed = self._counting.since or self._counting.until
            fate = "were left out" if windowed else "count as one day"
            note(f"{stream.name}: {_share(rows['undated'], rows['all'])} have no date, and {fate}.")
        return rows["all"]

    def _find(self, written: pl.Series) -> Indices:
        """Each row's person, or -1."""
        text = as_codes(written)
        person = self._people.places(text)
        if len(lost := np.flatnonzero(person < 0)):
            tidied = text.gather(lost).str.strip_chars().str.strip_suffix(".0")
            person[lost] = found = self._people.places(tidied)
            if len(self._strangers) < _STRANGERS_KEPT:
                self._strangers.update(
                    tidied.filter(pl.Series(found < 0) & (tidied != "")).unique()
                )
        return person

    def _in_window(self, day: Integers, keep_undated: bool) -> Mask:
        since, until = self._counting.since, self._counting.until
        inside = (day >= (since or date.min).toordinal()) & (day <= (until or date.max).toordinal())
        return inside | (day == 0) if keep_undated or not (since or until) else inside

    def _add(self, meanings: list[Meaning], kind: Indices, person: Indices, day: Integers) -> int:
        """Count events whose meanings are `meanings[kind]`, and return how many are unmapped."""
        features: list[list[int]] = []
        for meaning in meanings:
            if meaning.excluded_by:
                self.hit.add(meaning.excluded_by)
                features.append([])
                continue
            self.matched |= meaning.entries
            own = {self._codes.entries[number].feature for number in meaning.entries}
            features.append([len(self._codes.features)] * self._counting.total + list(own))
        for k in range(max(map(len, features), default=0)):
            feature = np.array([own[k] if k < len(own) else -1 for own in features])[kind]
            counted = feature >= 0
            self.tally.add(person[counted], feature[counted], day[counted])
        return int(np.array([meaning.unmapped for meaning in meanings], dtype=bool)[kind].sum())


def _share(part: int, whole: int) -> str:
    return f"{part / whole:.0%}" if part >= whole / 100 else "under 1%"
