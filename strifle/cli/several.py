"""Checking a config that has several studies or diseases, and showing what its run found."""

from collections.abc import Iterator

import polars as pl

from strifle.cli.check import Checked, check_files, check_study, has_few_events
from strifle.cli.display import console, show_notes, show_table
from strifle.config import Config
from strifle.errors import InputError, Problems, note
from strifle.evaluation.comparison import MEASURE_NAMES
from strifle.phenome.counting import PhenomeReader
from strifle.readers.events.counting import unresolved_codes
from strifle.readers.events.disease_list import read_diseases
from strifle.report.tables import number
from strifle.stages.phenome.phenome_people import PhenomePeople
from strifle.study.records import Search
from strifle.study.studies import studies_of


def check_run(config: Config) -> None:
    """What would stop all of a run. One study that cannot be fitted does not."""
    if not config.has_overview:
        check_study(config)
        return
    _check_shared(config)
    errors = []
    for _, found in _checked_studies(config):
        if isinstance(found, Checked):
            return
        errors.append(found)
    _require_any(config, errors)


def show_several(config: Config) -> bool:
    """Whether every study can be fitted."""
    reader = _check_shared(config)
    checked = dict(_checked_studies(config))
    errors = {key: found for key, found in checked.items() if isinstance(found, str)}
    if len(errors) == len(checked):
        _require_any(config, [*errors.values()])
    rows = []
    for key, found in checked.items():
        if isinstance(found, Checked):
            flow = found.cohort.flow
            last = flow.filter(population=flow["population"][0]).row(-1, named=True)
            rows.append([key, f"{last['people']:,}", f"{last['labels']:,}"])
    if rows:
        show_table(["study", "people", "labels"], rows)
    _show_stopped(errors)
    if reader and has_few_events(config):
        counts = reader.read(PhenomePeople.part(config)["id"], config.report.min_count)
        coded = int((counts.matrix[:, : len(counts.diseases)].sum(axis=0) > 0).sum())
        console.print(f"Diseases: {len(counts.diseases):,}, of which someone has {coded:,}.")
    elif reader:
        for text in unresolved_codes(config.events, reader.counting, config.cohort.id):
            note(text)
    return not errors


def _check_shared(config: Config) -> PhenomeReader | None:
    problems = Problems()
    reader = None
    check_files(config, problems)
    if config.diseases:
        with problems.noting():
            PhenomePeople.part(config)
        with problems.noting():
            listed = read_diseases(config.diseases.codes)
            counting = Search.of(config).sought()
            reader = PhenomeReader(config.events, counting, config.cohort.id, listed)
    problems.raise_any()
    return reader


def _checked_studies(config: Config) -> Iterator[tuple[str, Checked | str]]:
    for key, study in studies_of(config).items():
        try:
            yield key, check_study(study, with_files=False)
        except InputError as error:
            yield key, str(error)


def _require_any(config: Config, errors: list[str]) -> None:
    """These are the errors of all the studies. One that they all have is the config's."""
    problems = Problems()
    if not config.diseases or len(set(errors)) == 1:
        for error in errors:
            problems.add(error)
    problems.raise_any()


def _show_stopped(reasons: dict[str, str]) -> None:
    for key, reason in reasons.items():
        console.print(f"{key} cannot be fitted. {reason}", style="yellow")


def show_overview(config: Config) -> None:
    unmasked = config.output / "unmasked"
    if (unmasked / "populations.tsv").exists():
        table = pl.read_csv(
            unmasked / "populations.tsv", separator="\t", infer_schema=False, glob=False
        )
        fitted = table.filter(pl.col("reason").is_null()).to_dicts()
        rows = (
            [row["disease"], row["population"], row["labels"], _accuracy(row)] for row in fitted
        )
        show_table(["disease", "population", "labels", "CV accuracy (95% interval)"], rows, 2)
        stopped = table.drop_nulls("reason")
        _show_stopped(
            {f"{d} in {p}": why for d, p, why in stopped["disease", "population", "reason"].rows()}
        )
    show_notes((config.output / "summary/notes.txt").read_text(encoding="utf-8").splitlines())
    if config.diseases:
        console.print(f"Each person's diseases: {config.output / 'people/diseases.tsv'}")
    if config.report.min_count:
        console.print(
            f"With small counts unmasked, and not to be shared: {unmasked / 'report.html'}"
        )
    console.print(f"Overview: {config.output / 'summary/report.html'}")


def _accuracy(row: dict[str, str]) -> str:
    if not row["measure"]:
        return "unverified"
    middle, low, high = (number(float(row[name]), 2) for name in ("estimate", "low", "high"))
    return f"{MEASURE_NAMES[row['measure']][0]} {middle} ({low} to {high})"
