"""The transfer decisions and the weights' diagnostics, for readers."""

from strifle.report.masking import masked_count
from strifle.runner.stage import Files, Stage, taken


class TransferSummary(Stage):
    min_count: int = taken(lambda config: config.report.min_count)

    def run(self, inputs: Files, outputs: Files) -> None:
        decisions, least = inputs.read_json("decisions"), self.min_count
        sources, total = {}, 0.0
        for name, ratio in inputs.read_json("diagnostics").items():
            size = ratio.pop("effective_sample_size")
            del ratio["labelled_source"]  # cohort.tsv has it, masked together with its kin
            total += size * (size >= least)
            sources[name] = decisions.get(name, {"use_source": None}) | {
                "effective_sample_size": masked_count(size, least),
                "density_ratio": ratio,
            }
        used = any(decision["use_source"] for decision in decisions.values()) if decisions else None
        outputs.write_json(
            "summary", {"use_source": used, "effective_sample_size": total, "sources": sources}
        )
