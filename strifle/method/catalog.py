"""The methods on offer, and the steps that each needs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

MethodName = Literal["strifle", "stack", "meta", "sas", "cs", "sup_trans", "sup", "sup_source"]
Step = Literal["source", "weights", "target_only", "meta", "stack", "transfer", "halves"]
IMPUTATIONS: frozenset[Step] = frozenset({"target_only", "meta", "stack"})
# The evaluation's extra row: the primary method, fitted without the variants.
COVARIATES_ONLY = "covariates_only"


@dataclass(frozen=True)
class Method:
    label: str
    steps: tuple[Step, ...]
    summary: str

    @property
    def imputes(self) -> bool:
        """Whether it fits the outcome model to imputed labels. The others are baselines."""
        return not IMPUTATIONS.isdisjoint(self.steps)


METHODS: dict[MethodName, Method] = {
    "strifle": Method(
        "STRIFLE",
        ("source", "weights", "target_only", "meta", "transfer", "halves"),
        "Meta if a test shows that the source helps, and otherwise SAS",
    ),
    "stack": Method(
        "Stack",
        ("source", "weights", "stack"),
        "labels imputed by a weighted mix of models with and without the source",
    ),
    "meta": Method(
        "Meta",
        ("source", "weights", "meta"),
        "labels imputed from surrogates, always borrowing from the source",
    ),
    "sas": Method("SAS", ("target_only",), "labels imputed from surrogates, with no source"),
    "cs": Method("CS", ("source", "weights"), "target labels pooled with weighted source labels"),
    "sup_trans": Method(
        "SUPTrans", ("source", "halves"), "transfer learning from the source, with no surrogates"
    ),
    "sup": Method("SUP", (), "target labels alone"),
    "sup_source": Method("SUPSource", ("source",), "source labels alone"),
}
LABELS: dict[str, str] = {name: method.label for name, method in METHODS.items()}
LABELS[COVARIATES_ONLY] = "Covariates only"


def steps_for(methods: Iterable[MethodName]) -> set[Step]:
    return {step for name in methods for step in METHODS[name].steps}
