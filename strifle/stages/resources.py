"""The memory and time that each rule asks a cluster for, from the size of its inputs."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class _Needs:
    """`measure` names the input whose size counts, or a size that the standardize stage records."""

    measure: str = ""
    megabytes: int = 1000
    per_megabyte: float = 0
    most_extra: float = math.inf  # streaming rules stop growing
    minutes_per_gigabyte: float = 0


_FIT = _Needs("study", per_megabyte=8, minutes_per_gigabyte=120)
_NEEDS = {
    "extract_cohort": _Needs("tables", per_megabyte=20, minutes_per_gigabyte=20),
    "extract_surrogates": _Needs("watched", 1200, 2, 14_000, minutes_per_gigabyte=10),
    "extract_genotypes": _Needs("watched", 1000, 4, 3_000, minutes_per_gigabyte=2),
    "filter_variants": _Needs("dosages", 1000, 8, 3_000, minutes_per_gigabyte=10),
    "transform": _Needs("surrogates", per_megabyte=60, minutes_per_gigabyte=60),
    "standardize": _Needs("dosages", 1500, 0.5, 3_000, minutes_per_gigabyte=5),
    "density_ratio": _Needs("sample", per_megabyte=4, minutes_per_gigabyte=30),
    "meta_learning": _FIT,
    "detect_transfer": _FIT,
    "outcome_models": _FIT,
    "baselines": _FIT,
    "intervals": _Needs("study", per_megabyte=16, minutes_per_gigabyte=240),
    "evaluate_repeat": _Needs("study", per_megabyte=10, minutes_per_gigabyte=1500),
    "provenance": _Needs("watched", 500, minutes_per_gigabyte=0.1),
    "simulate_batch": _Needs(megabytes=1500),
    "simulate_truth": _Needs(megabytes=2000),
}
_LEAST_MINUTES = 15
_SAMPLED_PEOPLE = 200_000


def resources(rule: str) -> dict[str, Callable[[Any, Any, int], int]]:
    """Snakemake's resource functions. Each retry asks for twice as much."""
    needs = _NEEDS.get(rule, _Needs())

    def mem_mb(wildcards: Any, input: Any, attempt: int) -> int:
        extra = min(needs.per_megabyte * _megabytes(input, needs.measure), needs.most_extra)
        return math.ceil(needs.megabytes + extra) << (attempt - 1)

    def runtime(wildcards: Any, input: Any, attempt: int) -> int:
        extra = needs.minutes_per_gigabyte * _megabytes(input, needs.measure) / 1000
        return math.ceil(_LEAST_MINUTES + extra) << (attempt - 1)

    return {"mem_mb": mem_mb, "runtime": runtime}


def _megabytes(input: Any, measure: str) -> float:
    """0 for files that are still to be made. Snakemake asks again once they are there."""
    recorded = measure in ("study", "sample")
    named = input.get("dimensions" if recorded else measure, [])
    paths = [Path(p) for p in ([named] if isinstance(named, str) else named) if Path(p).is_file()]
    if not recorded or not paths:
        return sum(path.stat().st_size for path in paths) / 1e6
    size = json.loads(paths[0].read_bytes())
    people = size["in_study"] if measure == "study" else min(size["people"], _SAMPLED_PEOPLE)
    return float(4 * people * size["features"] / 1e6)
