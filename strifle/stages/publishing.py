"""The one way into summary/, so that no file there can skip the masking."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from strifle.atomic import PARTIAL
from strifle.model.saved import RiskModel, save_model
from strifle.report.masking import Masking
from strifle.report.tables import write_tsv
from strifle.runner.stage import Files, Stage

T = TypeVar("T")

# How each file or folder of summary/ is masked. One that is not here cannot be written.
MASKS: dict[str, Callable[..., Any] | None] = {
    "cohort.tsv": Masking.flow,
    "variants.tsv": Masking.variants,
    "screen.tsv": Masking.screen,
    "genome.json": None,  # rounded figures of the whole fit, and counts of variants
    "gwas_left_out.tsv": None,  # the GWAS's own rows
    "matched_codes.tsv": Masking.matched_codes,
    "discovered_codes.tsv": Masking.discovered_codes,
    "transfer.json": Masking.transfer,
    "metrics.tsv": Masking.metrics,
    "phenotyping.json": Masking.phenotyping,
    "code_rule.tsv": Masking.code_rule,
    "characteristics.tsv": Masking.characteristics,
    "subgroups.tsv": Masking.subgroups,
    "thresholds.tsv": Masking.thresholds,
    "genetic_effects.tsv": Masking.genetic_effects,
    "calibration.tsv": Masking.calibration,
    "differences.tsv": Masking.differences,
    "recalibrated.json": None,  # another site's model, and two numbers that rest on many labels
    "borrowed.tsv": Masking.figures,
    "coefficients.tsv": Masking.coefficients,
    "models": Masking.model,
    "notes.txt": Masking.notes,
    "diseases.tsv": None,  # `report.diseases` masks it as it makes it
    "populations.tsv": None,  # from the studies' own masked tables
    "prior_variants.tsv": None,  # the priors' own rows
    "scores": None,  # a model's weights
    "report.html": None,  # it and the plots are drawn from what is already masked
}


class Publishing(Stage):
    """A stage that writes a file for summary/. Its rule has the input `flow`."""

    min_count: int
    is_one_of_several: bool

    def summary(self, inputs: Files) -> "Summary":
        beside = {n: inputs.read_table(n) for n in ("characteristics", "verdicts") if n in inputs}
        flow = inputs.read_table("flow")
        return Summary(Masking(self.min_count, flow, **beside, among_others=self.is_one_of_several))


@dataclass(frozen=True)
class Summary:
    masking: Masking

    def masked(self, name: str, content: T, *context: Any) -> T:
        """The content as the file or folder of this name may show it."""
        if name not in MASKS:
            raise KeyError(f"Say in {__name__}.MASKS how summary/{name} is to be masked.")
        mask = MASKS[name]
        return mask(self.masking, content, *context) if mask else content

    def write(self, path: Path, content: T, *context: Any, preamble: str = "") -> T:
        """Mask the content as its file's name requires, write it, and return what was written."""
        name = path.parent.name if path.parent.name in MASKS else path.name.removeprefix(PARTIAL)
        content = self.masked(name, content, *context)
        match content:
            case pl.DataFrame():
                write_tsv(content, path, preamble)
            case RiskModel():
                save_model(content, path)
            case dict():
                Files(json=[path]).write_json("json", content)
            case list():
                path.write_text("".join(f"{line}\n" for line in content), "utf-8")
            case _:
                path.write_text(str(content), "utf-8")
        return content
