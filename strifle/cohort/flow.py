"""The account of the cohort: how many people and labels each step lost."""

import polars as pl

from strifle.cohort.populations import OTHER
from strifle.errors import InputError

_FILE = "Check that file and its IDs."


class Flow:
    """The people left so far, and how many of each population every step kept."""

    def __init__(self, people: pl.DataFrame, populations: list[str], binary: bool) -> None:
        self.people = people
        self.rows: list[dict[str, str | int | None]] = []
        self._populations = populations
        self._binary = binary
        self._record("in the cohort", people)

    def keep(self, step: str, ids: pl.Series, inverted: bool = False, advice: str = _FILE) -> None:
        before = self.people
        self.people = before.filter(before["id"].is_in(ids.implode()) != inverted)
        self._record(step, before, advice)

    def unlabel(self, step: str, who: pl.Series) -> None:
        """They stay, without their labels. If they have none, it is no step."""
        before = self.people
        who = who & before["outcome"].is_not_nan().fill_null(False)  # the ineligible are to leave
        if before["outcome"].filter(who).count():
            self.people = before.with_columns(before["outcome"].set(who, None))
            self._record(step, before, None)

    def _record(self, step: str, before: pl.DataFrame, advice: str | None = _FILE) -> None:
        for name in (*self._populations, OTHER):
            was, now = (f.filter(population=name)["outcome"] for f in (before, self.people))
            lost_labels = was.drop_nans().count() and not now.count()
            if advice and name != OTHER and (not len(now) or lost_labels):
                who = "labelled people" if len(now) else "people"
                raise InputError(f"None of the {who} of {name} is {step}. {advice}")
            if len(was):
                studied = name != OTHER
                self.rows.append(
                    {
                        "step": step,
                        "population": name,
                        "people": len(now),
                        "labels": now.count() if studied else None,
                        "cases": int((now == 1).sum()) if studied and self._binary else None,
                        "people_lost": len(was) - len(now),
                        "labels_lost": was.count() - now.count() if studied else None,
                    }
                )
