"""`strifle check`: what it prints."""

from pathlib import Path
from tempfile import TemporaryDirectory

from strifle.cli.check import check_study, require_priors_of_others
from strifle.cli.display import console, show_notes, show_table
from strifle.cli.several import show_several
from strifle.config import Config, load_config
from strifle.errors import collected_notes, note
from strifle.readers.events.counting import unresolved_codes
from strifle.review.design import effective_labels
from strifle.runner.snapshots import take_snapshots
from strifle.study.records import Search

_MOST_FILES = 10


def show_check(path: Path) -> None:
    config = load_config(path)
    with collected_notes() as notes, TemporaryDirectory() as folder:
        if config.databases:
            config = config.snapshots_in(Path(folder))
            take_snapshots(config, trial=True)
        is_sound = (show_several if config.has_overview else _show_study)(config)
    show_notes(notes)
    if is_sound:
        console.print(f"No problems found. Next: strifle run {path}", style="green")
    else:
        console.print(f"The rest can be run: strifle run {path}")


def _show_study(config: Config) -> bool:
    checked = check_study(config, counts=True)
    if not checked.cohort.counted or config.surrogates.discover:  # or every event was seen
        for text in unresolved_codes(config.events, Search.of(config).sought(), config.cohort.id):
            note(text)
    require_priors_of_others(config, checked.cohort)
    for line in checked.unmatched[:_MOST_FILES]:
        console.print(line)
    cohort = checked.cohort
    flow = cohort.flow.select(column for column in cohort.flow if column.count())
    rows: list[list[str]] = []
    for (step,), populations in flow.group_by("step", maintain_order=True):
        rows.append([step])
        for _, name, *numbers in populations.iter_rows():
            rows.append([f"  {name}", *("" if n is None else f"{n:,}" for n in numbers)])
    show_table(["", *(name.replace("_", " ") for name in flow.columns[2:])], rows)
    variants = "" if checked.variants is None else f" Variants to read: {checked.variants:,}."
    surrogates = f"{cohort.surrogates.width + len(checked.uncounted)}"
    surrogates += ", and those to be discovered" * bool(config.surrogates.discover)
    console.print(f"Predictors: {cohort.predictors.width}. Surrogates: {surrogates}.{variants}")
    if "chance" in cohort.people:
        sizes = effective_labels(cohort.people).items()
        console.print(
            "Effective labels: " + ", ".join(f"{n} {size:,.0f}" for n, size in sizes) + "."
        )
    return True
