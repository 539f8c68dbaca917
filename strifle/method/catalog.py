"""The methods on offer. The config, the workflow, the estimators and the report all read this."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal

from strifle.method import baselines, meta_learning, stack, stack_plus
from strifle.method.baselines import fit_code_rule
from strifle.method.fitting import Linear
from strifle.method.intervals import Each, Intervals, supports_intervals
from strifle.method.pipeline import Borrowing, Imputing, Method, Pipeline, Uses

METHODS: dict[str, Method] = {
    "strifle": meta_learning.Strifle(),
    "stack": stack.Stack(),
    "meta": meta_learning.META,
    "sas": meta_learning.SAS,
    "cs": baselines.CovariateShift(),
    "sup_trans": baselines.SupTrans(),
    "sup": baselines.Sup(),
    "sup_source": baselines.SupSource(),
    "stack_plus": stack_plus.StackPlus(),
}
# The paper's seven, and Stack.
SIMULATED_METHODS = ["strifle", "stack", "meta", "sas", "cs", "sup_trans", "sup", "sup_source"]
# For a config that names none.
DEFAULT_METHODS = ["stack_plus", *SIMULATED_METHODS]
# The evaluation's extra row: the primary method, fitted without any variant, a prior's too.
COVARIATES_ONLY = "covariates_only"
# Another, whenever there is an anchor: `baselines.fit_code_rule`.
CODE_RULE = "code_rule"
COMPARATORS = {COVARIATES_ONLY: "Covariates only", CODE_RULE: "Code rule"}

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]
LABELS = {name: one.label for name, one in METHODS.items()} | COMPARATORS
IMPUTING = {name: one for name, one in METHODS.items() if isinstance(one, Imputing)}
BORROWING = {name: one for name, one in METHODS.items() if isinstance(one, Borrowing)}


def using(uses: Uses, methods: Iterable[MethodName]) -> list[MethodName]:
    """Those of these methods that use any of this."""
    return sorted(name for name in methods if METHODS[name].uses & uses)


def imputing(methods: Iterable[MethodName]) -> list[MethodName]:
    return sorted(IMPUTING.keys() & methods)


def imputations_for(methods: Iterable[MethodName]) -> list[MethodName]:
    """The methods whose imputation models these ones need."""
    needed = {one for name in imputing(methods) for one in IMPUTING[name].candidates}
    return sorted(name for name, one in IMPUTING.items() if one in needed)


def borrowing(methods: Iterable[MethodName]) -> list[MethodName]:
    return [name for name in methods if name in BORROWING]


def first_borrowing(methods: Iterable[MethodName]) -> Borrowing | None:
    return next((BORROWING[name] for name in borrowing(methods)), None)


def fit_models(pipeline: Pipeline, methods: Iterable[MethodName]) -> dict[MethodName, Linear]:
    """`methods` may include the code rule."""
    steps = {name: one.fit for name, one in METHODS.items()} | {CODE_RULE: fit_code_rule}
    return {name: pipeline.once(steps[name]) for name in methods}


def fit_intervals(
    pipeline: Pipeline,
    models: Mapping[MethodName, Linear],
    each: Each = map,
) -> dict[MethodName, Intervals]:
    """For those of the models whose methods impute, if the target is large enough."""
    if not imputing(models) or not supports_intervals(pipeline.study, pipeline.settings):
        return {}
    chosen = {name: IMPUTING[name].chosen(pipeline) for name in imputing(models)}
    # A method that chose another has that one's model, and so its intervals too.
    distinct = {choice: models[name] for name, choice in chosen.items()}
    found = {(one, own): one.intervals(own, model, each) for (one, own), model in distinct.items()}
    return {name: found[choice] for name, choice in chosen.items()}
