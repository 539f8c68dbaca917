"""What a timeline seeks in the events before the index date. A saved model carries it."""

from typing import Literal

from pydantic import BaseModel

from strifle.readers.events.code_list import CodeList, Row, anchor_rows, read_code_list
from strifle.readers.events.disease_list import read_diseases
from strifle.readers.events.units import Conversions, measured_codes
from strifle.settings.events import Counting, EveryCode

ANCHOR = "\0anchor"  # no listed feature can have this name
EXCLUDE = "\0timeline.exclude"


class History(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """The code lists that are read before the index date, as rows of feature, code and vocabulary.

    Attributes
    ----------
    anchor : the codes that mark the disease, each with its vocabulary.
    exclude : those that leave a person out, in the same form.
    codes : those whose events are counted.
    measurements : those whose last value is taken.
    units : for a measurement, the factor by which a value in each unit is multiplied, or that
        and the offset that is then added.
    undated : what becomes of events that have no date.
    descendants : whether an OMOP concept stands for its descendants too.
    has_start : whether the fit was told when the records start, and so took people with no event.
    """

    anchor: list[tuple[str, str]] = []
    exclude: list[tuple[str, str]] = []
    codes: list[Row] = []
    measurements: list[Row] = []
    units: dict[str, Conversions] = {}
    undated: Literal["refuse", "omit"] = "refuse"
    descendants: bool = True
    has_start: bool = False

    @property
    def counted(self) -> list[str]:
        return list(dict.fromkeys(row[0] for row in self.codes))

    @property
    def measured(self) -> list[str]:
        return list(dict.fromkeys(row[0] for row in self.measurements))

    @property
    def features(self) -> list[str]:
        return self.counted + self.measured


class DatedCounting(Counting):
    """Counting under a timeline, for which every event keeps its day."""

    history: History

    @property
    def needs_dates(self) -> bool:
        return True


def history_of(counting: Counting) -> History | None:
    return counting.history if isinstance(counting, DatedCounting) else None


def needs_values(counting: Counting) -> bool:
    return bool(counting.measurements or (history_of(counting) or History()).measurements)


def with_descendants(counting: Counting) -> bool:
    return counting.descendants and (history_of(counting) or History()).descendants


def history_codes(counting: Counting) -> CodeList:
    history = history_of(counting) or History()
    anchor = [(ANCHOR, *row) for row in history.anchor]
    exclude = [(EXCLUDE, *row) for row in history.exclude]
    return CodeList.of([*history.codes, *history.measurements, *anchor, *exclude])


def listed_codes(counting: Counting) -> CodeList:
    return read_code_list(counting.codes) + measured_codes(counting) + history_codes(counting)


def sought_codes(counting: Counting) -> CodeList:
    """The listed codes, and discovery's anchors or the diseases."""
    anchors = anchor_rows(counting.discover) if counting.discover else []
    if isinstance(counting, EveryCode):
        anchors = read_diseases(counting.diseases).rows
    return listed_codes(counting) + CodeList.of(anchors)
