"""`strifle score`: apply a saved model to new people."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from strifle.cli.display import console, show_notes
from strifle.errors import InputError, collected_notes, people
from strifle.model.matching import describe
from strifle.model.new_people import eligible_people
from strifle.model.saved import RiskModel, load_model
from strifle.model.scoring import score_people
from strifle.model.timeline import Dating, EventSource, dating_of
from strifle.readers.genotypes import genotype_set
from strifle.report.tables import write_tsv
from strifle.store.files import staged


def write_scores(
    model: Path,
    cohort: Path | None,
    genotypes: Sequence[Path],
    output: Path,
    id_column: str | None,
    age_at: date | None,
    dates: Mapping[str, Any],
    cores: int | None,
) -> None:
    account = output.with_name(f"{output.stem}.variants.tsv")
    with collected_notes() as notes:
        saved = load_model(model)
        dating = dating_from_flags(saved, dates)
        require_new_files([output, account], model, cohort, genotypes, dating)
        found = eligible_people(saved, cohort, id_column, age_at, dating)
        scores = score_people(saved, found, genotypes, cores)

    tables = {output: scores.people} | ({account: scores.variants} if len(scores.variants) else {})
    output.parent.mkdir(parents=True, exist_ok=True)
    with staged({"tables": list(tables)}) as partial:
        for table, path in zip(tables.values(), partial["tables"], strict=True):
            write_tsv(table, path)
    if len(scores.variants):
        console.print(f"Variants: {describe(scores.variants)}. Each is listed in {account}.")
    show_notes(notes)
    when = f", for their risk {saved.timeline.within}" if saved.timeline else ""
    console.print(f"Scored {people(len(scores.people))}{when}: {output}")


def dating_from_flags(model: RiskModel, dates: Mapping[str, Any]) -> Dating | None:
    """`dates` has the arguments of `dating_of`, among whose events may be YAML files."""
    events: list[EventSource] = []
    for source in dates["events"] or ():
        if "://" not in source and source.endswith((".yaml", ".yml")):
            from strifle.config.loading import load_events  # the config is slow to import

            events += load_events(Path(source))
        else:
            events.append(source)
    return dating_of(model.timeline, **{**dates, "events": events})


def require_new_files(
    outputs: Sequence[Path],
    model: Path,
    cohort: Path | None,
    genotypes: Sequence[Path],
    dating: Dating | None,
) -> None:
    sets = (file for path in genotypes for file in genotype_set(path))
    events = [one.path for one in dating.events if not one.url] if dating else []
    inputs = [path for path in (model, cohort, *sets, *events) if path and path.exists()]
    for path in filter(Path.exists, outputs):
        if path.is_dir() or any(map(path.samefile, inputs)):
            raise InputError(f"{path} is an input or a folder. Give --output another name.")
