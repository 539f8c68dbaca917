"""Putting a finished run's results in place: summary/, and the same without masking."""

import re
from pathlib import Path

from strifle.atomic import PARTIAL
from strifle.method.catalog import CODE_RULE, METHODS
from strifle.runner.stage import Files, Stage
from strifle.stages.plots import PLOTS
from strifle.stages.publishing import MASKS
from strifle.store.output_folder import remove_outdated
from strifle.store.stopped import stopped_by
from strifle.store.swapping import swap_in

_RECORD = "stages/report/summary.txt"


class Report(Stage):
    def run(self, inputs: Files, outputs: Files) -> None:
        summary = outputs.one("page").parent
        unmasked = outputs.one("unmasked").parent
        outputs.clear()  # they go into place by whole folders
        stages = inputs.one("ready").parent
        remove_outdated(stages.parent, inputs.paths)

        files = _by_name(inputs["summary"], stages / "summary")
        exact = files | _by_name(inputs["unmasked"], stages / "unmasked")
        unmasked.chmod(0o700)
        swap_in(unmasked, exact, stages / "report/unmasked.txt", _could_be_ours)
        swap_in(summary, files, stages.parent / _RECORD, _could_be_ours)


def publish_variants(output: Path) -> Path:
    """For a run that ends at the SNP filter: where its table is. A whole study is not disturbed."""
    table = output / "stages/summary/variants.tsv"
    if (output / "summary/report.html").exists():
        return table
    swap_in(output / "summary", {table.name: table}, output / _RECORD, _could_be_ours)
    return output / "summary" / table.name


def _by_name(paths: list[Path], folder: Path) -> dict[str, Path]:
    """Without the files of any study that could not be finished."""
    stopped = {path.parent for path in paths if path.name == "report.html" and stopped_by(path)}
    return {
        str(path.relative_to(folder)): path for path in paths if stopped.isdisjoint(path.parents)
    }


def _could_be_ours(name: str) -> bool:
    """Whether some config makes a file of this name."""
    methods = "|".join([*METHODS, CODE_RULE])
    plots = "|".join(PLOTS)
    nested = (
        rf"models/({methods})\.json|plots/({plots})\.(png|pdf)"
        rf"|scores/({methods})\.(plink\.tsv|loci\.tsv|pgs\.txt)"
    )
    name = re.sub(r"^studies/[^/]+/[^/]+/", "", name.replace(PARTIAL, ""))
    return name in MASKS or bool(re.fullmatch(nested, name))
