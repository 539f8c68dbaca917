"""The transfer decisions and the weights' diagnostics, for readers."""

from strifle.runner.stage import Files, Stage


class TransferSummary(Stage):
    def run(self, inputs: Files, outputs: Files) -> None:
        decisions, sources = inputs.read_json("decisions"), {}
        for name, ratio in inputs.read_json("diagnostics").items():
            del ratio["labelled_source"]  # cohort.tsv has it, masked together with its kin
            sources[name] = decisions.get(name, {"use_source": None}) | {
                "effective_sample_size": ratio.pop("effective_sample_size"),
                "density_ratio": ratio,
            }
        used = any(decision["use_source"] for decision in decisions.values()) if decisions else None
        outputs.write_json("summary", {"use_source": used, "sources": sources})
