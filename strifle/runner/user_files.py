"""The user's files, by the kinds that a rule says it `reads`."""

from collections.abc import Callable, Iterable
from pathlib import Path

from strifle.config import Config
from strifle.readers.database.snapshot import DIGEST
from strifle.readers.events.streams import format_of
from strifle.readers.genotypes import genotype_set
from strifle.readers.person_table import person_table
from strifle.store.files import Files


def _tables(config: Config) -> Iterable[Path]:
    for entry in config.cohort.path:
        yield from [entry.path / DIGEST] if entry.url else person_table(entry.path).files


def _events(config: Config) -> Iterable[Path]:
    dates = config.timeline is not None
    for entry in config.events:
        yield from [entry.path / DIGEST] if entry.url else format_of(entry).paths(dates)


def _history(config: Config) -> Iterable[Path | None]:
    return [*config.predictors.code_lists, config.timeline.exclude] if config.timeline else []


_KINDS: dict[str, Callable[[Config], Iterable[Path | None]]] = {
    "tables": _tables,
    "withdrawn": lambda config: [config.cohort.exclude],
    "events": _events,
    "codes": lambda config: [config.surrogates.codes, config.surrogates.measurements],
    "history": _history,
    "diseases": lambda config: [config.diseases.codes] if config.diseases else [],
    "map": lambda config: [config.surrogates.discover.map] if config.surrogates.discover else [],
    "candidates": lambda config: config.candidates,
    "genotypes": lambda config: config.genotype_files,
    "gwas": lambda config: [one.path for one in config.gwas],
    "priors": lambda config: [path for prior in config.priors for path in prior.files],
}
KINDS = list(_KINDS)


def user_files(config: Config, kinds: Iterable[str] = KINDS, part: str | None = None) -> Files:
    """The genotypes come with their `companions`. With a `part`, only the file of that number."""
    files = Files({kind: [path for path in _KINDS[kind](config) if path] for kind in kinds})
    for kind in ("genotypes", "gwas"):
        if kind in files and part is not None:
            files[kind] = [files[kind][int(part)]]
    if "genotypes" in files:
        files["companions"] = [one for path in files["genotypes"] for one in genotype_set(path)]
    return files


def megabytes(paths: Iterable[Path]) -> float:
    """Files that are still to be made count as empty. A snapshot counts whole."""
    found = [path.parent.rglob("*") if path.name == DIGEST else [path] for path in paths]
    return Files(all=[path for own in found for path in own]).megabytes("all")
