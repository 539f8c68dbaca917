"""From streams of events to a count for each person and feature."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.errors import InputError, listing, note, people
from strifle.readers.columns import Cells
from strifle.readers.events.account import matched_codes, note_doubts
from strifle.readers.events.code_list import CodeList, Match, as_codes, read_code_list
from strifle.readers.events.meds import meds_stream
from strifle.readers.events.omop import omop_streams
from strifle.readers.events.options import TOTAL, Counting, EventFiles
from strifle.readers.events.streams import Meaning, Stream, table_stream
from strifle.readers.events.tally import Integers, Tally
from strifle.readers.ids import IdIndex, near_miss, no_overlap, tidy_ids

_EPOCH = date(1970, 1, 1).toordinal()
_SEPARATOR = "\x1f"
_PERSON = "\0person"
_FUTURE = "have dates in the future, and were left out"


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
        read = Counter(
            (table.path.resolve(), str(stream.keys))
            for _, streams in self._sources
            for stream in streams
            for table in stream.tables
        )
        if twice := [key[0].name for key, times in read.items() if times > 1]:
            note(f"events lists {listing(twice)} more than once, so its events count again.")

    def count(self, ids: pl.Series) -> pl.DataFrame:
        """A row for each of these people, and a column for each feature. It sets `matched`."""
        counter = _Counter(ids, self._codes, self._counting, len(self.features))
        for entry, streams in self._sources:
            counter.read(streams, str(entry.path))
        note_doubts(self._codes, counter.matched, self._counting.codes)
        self.matched = matched_codes(self._codes, counter.matched)
        if idle := [pattern for pattern in self._counting.exclude if pattern not in counter.hit]:
            note(f"surrogates.exclude: no event has the domain or vocabulary {listing(idle)}.")
        if silent := int((~counter.seen).sum()):
            note(f"The events never mention {people(silent)}, whose counts are all 0.")
        return pl.DataFrame(counter.tally.counts(), schema=self.features, orient="row")


class _Counter:
    def __init__(self, ids: pl.Series, codes: CodeList, counting: Counting, features: int) -> None:
        self._ids, self._people = ids, IdIndex(ids)
        self._codes, self._counting = codes, counting
        self.tally = Tally(len(ids), features, counting.count == "days")
        self.matched = Counter[Match]()
        self.hit: set[str] = set()
        self.seen = np.zeros(len(ids), dtype=bool)

    def read(self, streams: Sequence[Stream], origin: str) -> None:
        self._strangers = pl.Series(dtype=pl.String)
        rows = sum(self._read_stream(stream) for stream in streams)
        if not rows and not len(self._strangers):
            raise InputError(f"{origin} has no events. Export it again.")
        if not rows:
            raise no_overlap(self._strangers, origin, self._ids, "the cohort")

    def _read_stream(self, stream: Stream) -> int:
        """Returns how many rows were about the study's people."""
        meanings: dict[str, int] = {}
        kinds: dict[Meaning, int] = {}
        rows, dates, doubts = Counter[str](), stream.dates(), Counter[str]()
        for batch, person, origin in self._batches(stream):
            rows["all"] += len(batch)
            day = np.zeros(len(batch), dtype=np.int64)
            if dates:
                parsed = dates.parse(Cells(batch, origin)).cast(pl.Int64)
                day = (parsed + _EPOCH).fill_null(0).to_numpy()
                rows["undated"] += parsed.null_count()
                inside = self._in_window(day, stream.undated_are_static)
                doubts[_FUTURE] += int((day[~inside] > date.today().toordinal()).sum())
                batch, person, day = batch.filter(inside), person[inside], day[inside]
            keys = pl.DataFrame({key: as_codes(batch[key]) for key in stream.keys})
            joined = keys.select(pl.concat_str(stream.keys, separator=_SEPARATOR)).to_series()
            encoded = joined.rechunk().to_arrow().dictionary_encode()
            distinct = encoded.dictionary.to_pylist()
            for key in (key for key in distinct if key not in meanings):
                meaning = stream.meaning(*key.split(_SEPARATOR, len(stream.keys) - 1))
                meanings[key] = kinds.setdefault(meaning, len(kinds))
            kind = np.array([meanings[key] for key in distinct], dtype=np.intp)
            doubts += self._add(list(kinds), kind[encoded.indices], person, day)
        for doubt, count in (+doubts).items():
            note(f"{stream.name}: {_share(count, rows['all'])} of the events {doubt}.")
        if rows["undated"] and not stream.undated_are_static:
            windowed = self._counting.since or self._counting.until
            fate = "were left out" if windowed else "count as one day"
            note(f"{stream.name}: {_share(rows['undated'], rows['all'])} have no date, and {fate}.")
        return rows["all"]

    def _batches(self, stream: Stream) -> Iterator[tuple[pl.DataFrame, Indices, str]]:
        """The study's people's rows, and whose each is. Each file answers for its own IDs."""
        for table in stream.tables:
            seen, suspects = np.zeros(len(self._ids), dtype=bool), pl.Series(dtype=pl.String)
            for batch in table.batches(stream.columns):
                person, strangers = self._find(batch[stream.id])
                if len(strangers):
                    self._strangers = strangers
                    suspects = suspects.append(self._people.suspects(strangers)).unique()
                batch, person = batch.filter(person >= 0), person[person >= 0]
                seen[person] = True
                if stream.reshape:
                    batch = stream.reshape(batch.with_columns(pl.Series(_PERSON, person)))
                    person = batch[_PERSON].to_numpy()
                yield batch, person, str(table.path)
            if advice := near_miss(suspects, self._ids.filter(~seen), table.path):
                raise InputError(
                    f"{table.path} has events that belong to nobody in the cohort. {advice}"
                )
            self.seen |= seen

    def _find(self, written: pl.Series) -> tuple[Indices, pl.Series]:
        """Each row's person, or -1, and the IDs that are nobody's."""
        text = written if written.dtype == pl.String else tidy_ids(written)
        person = self._people.places(text.fill_null(""))
        tidied = text.gather(lost := np.flatnonzero(person < 0))
        if len(lost):
            tidied = tidy_ids(tidied)
            person[lost] = found = self._people.places(tidied.fill_null(""))
            tidied = tidied.filter(found < 0)
        return person, tidied.drop_nulls().unique(maintain_order=True)

    def _in_window(self, day: Integers, keep_undated: bool) -> Mask:
        since, until = self._counting.since, self._counting.until
        inside = (day >= (since or date.min).toordinal()) & (day <= (until or date.max).toordinal())
        return inside | (day == 0) if keep_undated or not (since or until) else inside

    def _add(
        self, meanings: list[Meaning], kind: Indices, person: Indices, day: Integers
    ) -> Counter[str]:
        """Count events whose meanings are `meanings[kind]`, and return the doubts about them."""
        counts, doubts = np.bincount(kind, minlength=len(meanings)), Counter[str]()
        features: list[list[int]] = [[] for _ in meanings]
        for i in np.flatnonzero(counts).tolist():
            meaning, count = meanings[i], int(counts[i])
            if meaning.excluded_by:
                self.hit.add(meaning.excluded_by)
                continue
            if meaning.doubt:
                doubts[meaning.doubt] += count
            for match in meaning.matches:
                self.matched[match] += count
            own = {self._codes.entries[match.entry].feature for match in meaning.matches}
            features[i] = [len(self._codes.features)] * self._counting.total + list(own)
        for k in range(max(map(len, features), default=0)):
            feature = np.array([own[k] if k < len(own) else -1 for own in features])[kind]
            counted = feature >= 0
            self.tally.add(person[counted], feature[counted], day[counted])
        return doubts


def _share(part: int, whole: int) -> str:
    return f"{part / whole:.0%}" if part >= whole / 100 else "under 1%"
