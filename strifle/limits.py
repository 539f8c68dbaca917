"""Sizes beyond which strifle refuses at once, in place of running out of memory or disk later."""

import os
from pathlib import Path

from strifle.errors import InputError

MOST_COLUMNS = 10_000
MOST_VARIANTS_READ = 200_000
MOST_VARIANTS_IN_A_FILE = 20_000_000
MOST_SCREENED = 20_000
MOST_COMPONENTS = 40
LEAST_FOR_LINKAGE = 50  # people of one population
LEAST_IN_A_GWAS = 100
MOST_REPEATS = 1000
MOST_FEATURES = 30_000
MOST_STUDY_VALUES = 4_000_000_000

_FEWER = (
    "Each variant is one, and so is each level of a category. Set genotypes.whole_genome: true, or "
    "list fewer candidates under genotypes.variants, or name fewer columns, or group their levels."
)


def require_few_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(
            f"There are {count:,} predictor and surrogate columns, and the limit is "
            f"{MOST_COLUMNS:,}. Name fewer, or group codes into fewer features."
        )


def require_few_variants(count: int) -> None:
    if count > MOST_VARIANTS_READ:
        raise InputError(
            f"The genotypes have at least {count:,} variants to read, and the limit is "
            f"{MOST_VARIANTS_READ:,}. Set genotypes.whole_genome: true, or list fewer candidates "
            "under genotypes.variants."
        )


def require_short_listing(count: int, path: Path) -> None:
    """The scan and the principal components hold one file's table of variants in memory."""
    if count > MOST_VARIANTS_IN_A_FILE:
        raise InputError(
            f"{path} has {count:,} variants, and the limit for one file is "
            f"{MOST_VARIANTS_IN_A_FILE:,}. Split it by chromosome."
        )


def require_linkage_in(target_size: int) -> None:
    if target_size < LEAST_FOR_LINKAGE:
        raise InputError(
            f"genotypes.whole_genome needs {LEAST_FOR_LINKAGE} people with genotypes in the "
            "target. Pool it with another population, by a list in cohort.target."
        )


def require_few_features(count: int, people_in_memory: int = 1) -> None:
    most = min(MOST_FEATURES, MOST_STUDY_VALUES // max(people_in_memory, 1))
    if count > most:
        raise InputError(
            f"At least {count:,} features would enter the model, and the limit for a study of "
            f"this size is {most:,}. {_FEWER}"
        )


def available_cores() -> int:
    """On a cluster, the cores given to this job, which may be fewer than the node's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
