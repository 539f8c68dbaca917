"""`strifle score`: apply a saved model to new people."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from strifle.cli.display import console, show_notes
from strifle.errors import InputError, collected_notes, people
from strifle.genome.matching import describe
from strifle.model.facts import Facts
from strifle.model.new_people import eligible_people
from strifle.model.saved import RiskModel, load_model
from strifle.model.scoring import score_people
from strifle.model.timeline import Dating, EventSource, dating_of
from strifle.paths import expanded
from strifle.readers.genotypes import genotype_set
from strifle.report.tables import write_tsv
from strifle.store.files import staged_privately

_YAML = (".yaml", ".yml")
_ACCOUNT_HEADER = b"variant\tstatus\tused\tfound_as\tweight\n"


def write_scores(
    model: Path,
    cohort: Path | None,
    genotypes: Sequence[Path],
    output: Path,
    id_column: str | None,
    age_at: date | None,
    dates: Mapping[str, Any],
    stated: Mapping[str, Any],
    cores: int | None,
) -> None:
    account = output.with_name(f"{output.stem}.variants.tsv")
    with collected_notes() as notes:
        saved, dating, facts = opened(model, cohort, genotypes, dates, stated, [output, account])
        is_ours = _is_account(account)
        if account.exists() and not is_ours and len(saved.variant_table()):
            raise InputError(
                f"The table of variants would replace {account}, which strifle did not write. "
                "Give --output another name."
            )
        found = eligible_people(saved, cohort, id_column, age_at, dating, facts)
        scores = score_people(saved, found, genotypes, cores, facts)

    tables = {output: scores.people} | ({account: scores.variants} if len(scores.variants) else {})
    output.parent.mkdir(parents=True, exist_ok=True)
    with staged_privately({"tables": list(tables)}) as partial:
        for table, path in zip(tables.values(), partial["tables"], strict=True):
            write_tsv(table, path)
        if is_ours:  # it is of the scores that are being replaced
            account.unlink()
    if len(scores.variants):
        console.print(f"Variants: {describe(scores.variants)}. Each is listed in {account}.")
    show_notes(notes)
    when = f", for their risk {saved.timeline.within}" if saved.timeline else ""
    scored = scores.people["risk"].count()
    blank = len(scores.people) - scored
    rest = f", and left {blank:,} without a risk" if blank else ""
    console.print(f"Scored {people(scored)}{when}{rest}: {output}")


def opened(
    path: Path,
    cohort: Path | None,
    genotypes: Sequence[Path],
    dates: Mapping[str, Any],
    stated: Mapping[str, Any],
    outputs: Sequence[Path],
) -> tuple[RiskModel, Dating | None, Facts]:
    """The model, and what the options say of the new people. No output may replace an input."""
    model = load_model(path)
    dating = _dating(model, dates)
    facts = _facts(model, stated)
    # Every file that may be read, whether it was named, matches a glob or lies in a folder.
    named = [path, *(file for one in expanded(genotypes) for file in genotype_set(one))]
    named += [Path(source) for source in dates["events"] or () if source.endswith(_YAML)]
    tables = [one.path for one in dating.events if not one.url] if dating else []
    named += expanded([*tables, cohort] if cohort else tables)
    inner = [file for one in named if one.is_dir() for file in one.rglob("*")]
    inputs = [one for one in named + inner if one.exists()]
    for output in filter(Path.exists, outputs):
        if output.is_dir() or any(map(output.samefile, inputs)):
            raise InputError(f"{output} is an input or a folder. Give --output another name.")
    return model, dating, facts


def _facts(model: RiskModel, stated: Mapping[str, Any]) -> Facts:
    """`stated` has the fields of `Facts`, each with what followed its option."""
    unknown = defaultdict(list)
    for name, code in _pairs("--unknown", stated["unknown"]):
        unknown[name].append(code)
    factor = dict(_pairs("--factor", stated["factor"]))
    return Facts.about(model, **{**stated, "factor": factor, "unknown": unknown})


def _pairs(flag: str, given: Sequence[str] | None) -> Iterator[tuple[str, str]]:
    for text in given or ():
        name, _, value = text.rpartition("=")
        if not name:
            raise InputError(f"{flag} {text}: give a column and a value, as COLUMN=VALUE.")
        yield name, value


def _dating(model: RiskModel, dates: Mapping[str, Any]) -> Dating | None:
    """`dates` has the arguments of `dating_of`, among whose events may be YAML files."""
    events: list[EventSource] = []
    for source in dates["events"] or ():
        if "://" not in source and source.endswith(_YAML):
            from strifle.config.loading import load_events  # the config is slow to import

            events += load_events(Path(source))
        else:
            events.append(source)
    return dating_of(model.timeline, **{**dates, "events": events})


def _is_account(path: Path) -> bool:
    """Whether an earlier `score` wrote it."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(_ACCOUNT_HEADER)) == _ACCOUNT_HEADER
