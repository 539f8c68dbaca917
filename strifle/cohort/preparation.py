"""From raw features to numbers. The workflow, its scan and the estimators all do it here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from strifle.arrays import Floats, Mask
from strifle.cohort.features import among, event_counts, find_anchor
from strifle.cohort.measurements import measured_names, on_a_log_scale, require_counted
from strifle.method.study import Anchor
from strifle.preprocessing.encoding import CellRules, Coding, encode, learn_codings
from strifle.preprocessing.rare import encode_common
from strifle.settings.preprocessing import Log1p


@dataclass(frozen=True)
class Coded:
    """A row for each person."""

    values: Floats
    codings: list[Coding]


@dataclass(frozen=True)
class Features:
    predictors: Coded
    surrogates: Coded
    configured: list[Coding]  # the predictors', before the rare were left out
    anchor: Anchor | None


@dataclass(frozen=True)
class Preparation:
    log1p: Log1p
    anchors: list[str] = field(default_factory=list)  # names or globs of surrogates
    utilization: str | None = None
    is_discovered: bool = False  # discovery counts no anchor that is excluded or matched nothing
    min_count: int | None = None  # with none, nothing is too rare

    def features(
        self,
        predictors: pl.DataFrame,
        surrogates: pl.DataFrame,
        rules: Mapping[str, CellRules],
        counted: Sequence[str],
        in_target: Mask,
    ) -> Features:
        """`counted` are the last of the surrogates, which come from events.

        A level or a number on which few people `in_target` rest is left out.
        """
        measured = measured_names(surrogates.select(counted))
        require_counted(self.anchors, measured)
        surrogates = surrogates.with_columns(on_a_log_scale(surrogates[name]) for name in measured)
        configured = learn_codings(predictors, event_counts(predictors), rules)
        coded_predictors = self._coded(predictors, configured, in_target, shows_means=True)
        codings = self.surrogate_codings(surrogates, counted)
        coded_surrogates = self._coded(surrogates, codings, in_target, shows_means=False)
        anchor = self.anchor(surrogates, coded_surrogates.codings)
        return Features(coded_predictors, coded_surrogates, configured, anchor)

    def surrogate_codings(self, surrogates: pl.DataFrame, counted: Sequence[str]) -> list[Coding]:
        """Counts of events always take log(1+x)."""
        log1p = self.log1p
        if isinstance(log1p, list):
            log1p = among(log1p, surrogates.columns, "surrogates.log1p")
        counts = surrogates.select(counted)
        of_tables = learn_codings(surrogates.drop(counted), log1p)
        return of_tables + learn_codings(counts, event_counts(counts))

    def anchor(self, surrogates: pl.DataFrame, codings: Sequence[Coding]) -> Anchor | None:
        given = [one for one in self.anchors if one in surrogates or not self.is_discovered]
        return find_anchor(surrogates, codings, given, self.utilization)

    def _coded(
        self, frame: pl.DataFrame, codings: list[Coding], in_target: Mask, shows_means: bool
    ) -> Coded:
        """Of a surrogate, summary/ shows the levels but not the mean, so no number is too rare."""
        if self.min_count is None:
            return Coded(encode(frame, codings), codings)
        common, values = encode_common(frame, codings, in_target, self.min_count, shows_means)
        return Coded(values, common)
