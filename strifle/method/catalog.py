"""The methods on offer, and the steps that each needs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

MethodName = Literal["strifle", "meta", "sas", "cs", "sup_trans", "sup", "sup_source"]
Step = Literal["source", "weights", "target_only", "meta", "transfer", "halves"]


@dataclass(frozen=True)
class Method:
    label: str
    steps: tuple[Step, ...]

    @property
    def imputes(self) -> bool:
        """Whether it fits the outcome model to imputed labels. The others are baselines."""
        return "target_only" in self.steps or "meta" in self.steps


METHODS: dict[MethodName, Method] = {
    "strifle": Method(
        "STRIFLE", ("source", "weights", "target_only", "meta", "transfer", "halves")
    ),
    "meta": Method("Meta", ("source", "weights", "meta")),
    "sas": Method("SAS", ("target_only",)),
    "cs": Method("CS", ("source", "weights")),
    "sup_trans": Method("SUPTrans", ("source", "halves")),
    "sup": Method("SUP", ()),
    "sup_source": Method("SUPSource", ("source",)),
}


def steps_for(methods: Iterable[MethodName]) -> set[Step]:
    return {step for name in methods for step in METHODS[name].steps}
