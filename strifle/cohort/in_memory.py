"""Assembling the people of a study from arrays and data frames, for the estimators."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.cohort.at_risk import require_anchor_everywhere
from strifle.cohort.features import (
    among,
    anchor_sign,
    cell_rules,
    read_features,
    require_counts,
    with_measured,
)
from strifle.cohort.populations import OTHER, assign_populations, other_populations
from strifle.cohort.random_sample import AGAINST, as_floats, enriched, link
from strifle.cohort.values import Reading
from strifle.errors import InputError, listing
from strifle.preprocessing.encoding import CellRules
from strifle.readers.columns import Cells
from strifle.readers.frames import column_names, table_cells, vector_cells
from strifle.readers.ids import tidy_names
from strifle.readers.labels import GIVE_INCLUSION, lacks_inclusion, read_probabilities
from strifle.readers.table import ROW
from strifle.settings.cohort import population_name


def read_populations(given: Any, people: int, target: Any, sources: Any) -> tuple[pl.Series, str]:
    """Each person's population, which is `OTHER` outside the study, and the target's name."""
    if given is None:
        return pl.repeat("target", people, eager=True), "target"
    found = vector_cells(given, "population").codes("population")
    if target is None:
        present = listing(found.drop_nulls().unique().sort())
        raise InputError(f"Set target to one of the populations: {present}.")
    target, sources = _name(target), [sources] if isinstance(sources, str) else sources
    others = other_populations(found, target) if sources is None else map(_name, sources)
    return assign_populations(found, [target, *others], "population"), target


def read_tables(
    X: Any,
    surrogates: Any,
    y: Floats,
    population: pl.Series,
    missing: Mapping[str, Sequence[str]],
    blank_is_zero: Sequence[str],
    measured: Sequence[str],
    real_values: Mapping[str, Sequence[str]],
    same_units: Sequence[str],
) -> tuple[pl.DataFrame, pl.DataFrame, dict[str, CellRules]]:
    """The predictors and surrogates of the people in the study, and the predictors' rules."""
    reading = Reading(population.filter(population != OTHER), same_units, section="")

    def read(data: Any, origin: str) -> tuple[pl.DataFrame, dict[str, CellRules]]:
        frame = table_cells(data, origin, origin[0].lower()).frame.filter(population != OTHER)
        names = frame.drop(ROW).columns
        rules = cell_rules(names, [missing], blank_is_zero, real_values)
        features = read_features(Cells(frame, origin), names, rules, ())
        counts = names if origin == "surrogates" else []
        features = reading.plain(features, rules, counts, origin)
        return pl.DataFrame(features), rules

    (predictors, rules), others = read(X, "X"), pl.DataFrame()
    if surrogates is not None and np.shape(surrogates)[1:] != (0,):
        others = with_measured(read(surrogates, "surrogates")[0], measured, y, "measured")
    if shared := [name for name in column_names(X) or () if name in others]:
        raise InputError(f"{listing(shared)}: a column cannot be in both X and surrogates.")
    named = [*missing.keys() - {"*"}, *blank_is_zero]
    among(named, predictors.columns + others.columns, "missing or blank_is_zero")
    return predictors, others, rules


def read_design(given: Any, y: Floats, population: pl.Series, target: str) -> Floats | None:
    """The inclusion probabilities of the people in the study, NaN where they have no label."""
    if given is None:
        return None
    name, used, labelled = "review_probability", population != OTHER, ~np.isnan(y)
    cells = Cells(vector_cells(given, name).frame.filter(used).filter(labelled), name)
    stated = read_probabilities(cells, name)
    lacking = lacks_inclusion(stated, population.filter(used).filter(labelled), target)
    cells.refuse(name, lacking, GIVE_INCLUSION)
    inclusion = np.full(len(y), np.nan)
    inclusion[labelled] = stated
    return inclusion


def require_sound_y(
    y: Floats,
    population: pl.Series,
    presumed: Mask,
    predictors: pl.DataFrame,
    surrogates: pl.DataFrame,
    anchors: Sequence[str],
    target: str,
    rare_in: Sequence[Any],
) -> None:
    """The anchor, and then y by it. `presumed` marks those taken for a random sample."""
    for name in anchors:
        require_counts(surrogates[name], population, "Write 1 for yes and 0 for no.")
    sign = anchor_sign(surrogates, anchors)
    if sign is not None:
        stated = [_name(name) for name in rare_in]
        require_anchor_everywhere(sign.to_numpy(), y, population, target, stated, "anchor_rare_in")
    for name in population.unique(maintain_order=True):
        members = (population == name).to_numpy() & ~np.isnan(y)
        if sign is not None and link(as_floats(sign)[members], y[members]) < -AGAINST:
            raise InputError(
                f"In {name}, y runs against the anchor {sign.name!r}. Write 1 for a case and 0 for "
                "a control, or choose another anchor."
            )
    for doubt in enriched(
        np.where(presumed, y, np.nan), population, predictors, surrogates, sign
    ).values():
        raise InputError(
            f"{doubt} Give review_probability. If they are a simple random sample, set "
            "random_sample=True."
        )


def _name(population: Any) -> str:
    return str(tidy_names(pl.Series([str(population_name(population))])).item())
