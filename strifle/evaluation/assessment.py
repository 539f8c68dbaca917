"""The tables that a journal or a clinic asks for. A study and a validation both make them here."""

from collections.abc import Sequence

import polars as pl

from strifle.arrays import Floats
from strifle.evaluation.assisted import HeldOut
from strifle.evaluation.calibration import CURVE, calibration_curve
from strifle.evaluation.performance import subgroup_columns, subgroup_table
from strifle.evaluation.regression import EFFECTS, genetic_effects
from strifle.evaluation.thresholds import THRESHOLD_COLUMNS, threshold_table


def assess(
    repeats: Sequence[HeldOut],
    method: str,
    family: str,
    covariates: Floats,
    groups: pl.DataFrame,
    min_count: int,
) -> dict[str, pl.DataFrame]:
    """Each table by its file's name. One that does not apply has no rows.

    Every method has a calibration curve, and the other tables are of `method` alone.
    """
    tables = {
        "thresholds": pl.DataFrame(schema=THRESHOLD_COLUMNS),
        "subgroups": pl.DataFrame(schema=subgroup_columns(family)),
        "genetic_effects": pl.DataFrame(schema=EFFECTS),
    }
    curves = {method: pl.DataFrame(schema=CURVE)}
    if repeats:
        tables["subgroups"] = subgroup_table(repeats, method, family, groups, min_count)
        if family == "binomial":
            tables["thresholds"] = threshold_table(repeats, method)
        if method in repeats[0].genetic:
            tables["genetic_effects"] = genetic_effects(repeats, method, covariates, family)
        curves = {one: calibration_curve(repeats, one, family) for one in repeats[0].predictions}
    tables = {name: _of(method, table) for name, table in tables.items()}
    tables["calibration"] = pl.concat(_of(one, curve) for one, curve in curves.items())
    return tables


def _of(method: str, table: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame([pl.Series("method", [method] * len(table), pl.String), *table])
