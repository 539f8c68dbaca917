"""How many people meet the code rule, and how well it finds the cases."""

import numpy as np

from strifle.evaluation.code_rule import code_rule_accuracy
from strifle.runner.stage import Files, Stage
from strifle.store.prepared import load_anchor


class CodeRuleTable(Stage):
    seed: int

    def run(self, inputs: Files, outputs: Files) -> None:
        people, anchor = inputs.read_table("people"), load_anchor(inputs)
        # Discovery's anchors may all be excluded from the counting.
        people, count = (people, anchor.count) if anchor else (people.clear(), np.zeros(0))
        table = code_rule_accuracy(people, count, self.seed)
        outputs.write_table("table", table)
