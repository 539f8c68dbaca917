"""Which sources STRIFLE uses."""

from typing import Any

from strifle.method.meta_learning import detect_transfer
from strifle.runner.stage import Files
from strifle.stages.fitting import Fitting
from strifle.store.fits import save_decisions


class DetectTransfer(Fitting):
    methods: list[str]

    def run(self, inputs: Files, outputs: Files) -> None:
        decisions = detect_transfer(self.pipeline(inputs, self.methods)) if self.methods else {}
        save_decisions(outputs, decisions)
        outputs.write_json("summary", _summary(outputs.read_json("decisions"), inputs))


def _summary(decisions: dict[str, Any], inputs: Files) -> dict[str, Any]:
    """The decisions and the weights' diagnostics, for readers."""
    sources = {}
    for name, ratio in inputs.read_json("diagnostics").items():
        del ratio["labelled_source"]  # cohort.tsv has it, masked together with its kin
        sources[name] = decisions.get(name, {"use_source": None}) | {
            "effective_sample_size": ratio.pop("effective_sample_size"),
            "density_ratio": ratio,
        }
    used = any(decision["use_source"] for decision in decisions.values()) if decisions else None
    return {"use_source": used, "sources": sources}
