"""How often a study with no fault, or a batch of new people, is stopped or given a note."""

import re
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from benchmarks.shared.clean_files import write_study
from benchmarks.shared.commands import command, remembered
from benchmarks.shared.measure import show
from strifle.runner.logs import NOTE_HEADING

STUDIES = 200
_MODEL = "results/stages/summary/models/stack_plus.json"


def run(folder: Path) -> None:
    found = [
        remembered(folder, f"clean-{seed}", partial(clean_study, seed)) for seed in range(STUDIES)
    ]
    batches = [one for one in found if "score" in one]
    rows = []
    for name, own, steps in (("studies", found, ["check", "run"]), ("batches", batches, ["score"])):
        row: dict[str, Any] = {"": name, "tried": len(own)}
        for title, kind in (("stopped", "errors"), ("with a note", "notes")):
            count = sum(any(one.get(step, {}).get(kind) for step in steps) for one in own)
            row[title] = f"{count} ({count / max(len(own), 1):.1%})"
        rows.append(row)
    show(rows)
    blank = sum(one.get("blank", 0) for one in batches)
    print(f"Of {sum(one.get('people', 0) for one in batches):,} new people, {blank} had no risk.\n")
    for title, kind in (("stop", "errors"), ("note", "notes")):
        if causes := _causes(found, kind):
            show([{title: text, "seeds": seeds} for text, seeds in causes.items()])


def clean_study(seed: int, folder: Path) -> dict[str, Any]:
    """What each command said. The run ends with the saved models, after all that can stop it."""
    scoring = ["score", _MODEL, *write_study(folder, seed), "--output", "risks.tsv", "--cores", "1"]
    running = ["run", "config.yaml", "--cores", "1", "--", "--until", "models"]
    found: dict[str, Any] = {}
    for arguments in (["check", "config.yaml"], running, scoring):
        said = command(folder, *arguments)
        found[arguments[0]] = vars(said)
        if said.errors:
            return found
    # A run shows its notes only with its results.
    logs = (log.read_text(encoding="utf-8") for log in folder.glob("results/logs/**/*.log"))
    found["run"]["notes"] = re.findall(f"^{NOTE_HEADING}(.+)", "".join(logs), re.MULTILINE)
    risks = pl.read_csv(folder / "risks.tsv", separator="\t", glob=False)["risk"]
    return found | {"people": len(risks), "blank": risks.null_count()}


def _causes(found: list[dict[str, Any]], kind: str) -> dict[str, list[int]]:
    """Each message, without its numbers and names, with the studies that had it."""
    seeds = defaultdict(list)
    for seed, one in enumerate(found):
        texts = (
            text for step in ("check", "run", "score") for text in one.get(step, {}).get(kind, [])
        )
        for text in {re.sub(r"('[^']*'(, )?)+|\d[\d,.]*", "…", text) for text in texts}:
            seeds[text].append(seed)
    return dict(sorted(seeds.items(), key=lambda item: -len(item[1])))
