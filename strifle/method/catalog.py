"""The methods on offer. The config, the workflow, the estimators and the report all read this."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

# "source" needs one. "lessons" takes whatever sources there are.
Step = Literal[
    "source",
    "lessons",
    "weights",
    "target_only",
    "meta",
    "stack",
    "stack_plus",
    "transfer",
    "halves",
]
IMPUTATIONS: frozenset[Step] = frozenset({"target_only", "meta", "stack", "stack_plus"})
# The evaluation's extra row: the primary method, fitted without the variants.
COVARIATES_ONLY = "covariates_only"


@dataclass(frozen=True)
class Method:
    """
    Attributes
    ----------
    function : where in this package it is defined. Given the `Pipeline`, that function returns a
        `Recipe` if the method imputes, and otherwise the fitted model.
    look : its colour and its marker, which differ for colour-blind readers too.
    """

    label: str
    function: str
    steps: tuple[Step, ...]
    summary: str
    look: tuple[str, str]
    from_paper: bool = True

    @property
    def imputes(self) -> bool:
        """Whether it fits the outcome model to imputed labels. The others are baselines."""
        return not IMPUTATIONS.isdisjoint(self.steps)


METHODS = {
    "strifle": Method(
        "STRIFLE",
        "recipes.strifle",
        ("source", "weights", "target_only", "meta", "transfer", "halves"),
        "Meta if a test shows that the source helps, and otherwise SAS",
        ("#D55E00", "o"),
    ),
    "stack": Method(
        "Stack",
        "recipes.stack",
        ("source", "weights", "stack"),
        "labels imputed by a weighted mix of models with and without the source",
        ("#000000", "*"),
        from_paper=False,
    ),
    "meta": Method(
        "Meta",
        "recipes.meta",
        ("source", "weights", "meta"),
        "labels imputed from surrogates, always borrowing from the source",
        ("#E69F00", "D"),
    ),
    "sas": Method(
        "SAS",
        "recipes.sas",
        ("target_only",),
        "labels imputed from surrogates, with no source",
        ("#0072B2", "s"),
    ),
    "cs": Method(
        "CS",
        "baselines.cs",
        ("source", "weights"),
        "target labels pooled with weighted source labels",
        ("#009E73", "^"),
    ),
    "sup_trans": Method(
        "SUPTrans",
        "baselines.sup_trans",
        ("source", "halves"),
        "transfer learning from the source, with no surrogates",
        ("#CC79A7", "v"),
    ),
    "sup": Method("SUP", "baselines.sup", (), "target labels alone", ("#56B4E9", "P")),
    "sup_source": Method(
        "SUPSource", "baselines.sup_source", ("source",), "source labels alone", ("#7F7F7F", "X")
    ),
    "stack_plus": Method(
        "Stack+",
        "recipes.stack_plus",
        ("lessons", "weights", "stack_plus"),
        "imputed labels, with the coefficients pulled towards those of the sources and priors",
        ("#5B2C8F", "p"),
        from_paper=False,
    ),
}
# For a config that names none. It stays as it was released.
DEFAULT_METHODS = ["strifle", "stack", "meta", "sas", "cs", "sup_trans", "sup", "sup_source"]
if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]
LABELS = {name: method.label for name, method in METHODS.items()}
LABELS[COVARIATES_ONLY] = "Covariates only"


def steps_for(methods: Iterable[MethodName]) -> set[Step]:
    return {step for name in methods for step in METHODS[name].steps}


def imputing(methods: Iterable[MethodName]) -> list[MethodName]:
    return sorted(name for name in methods if METHODS[name].imputes)


def baselines(methods: Iterable[MethodName]) -> list[MethodName]:
    return sorted(name for name in methods if not METHODS[name].imputes)
