"""Which model the report tells its reader to use, if any, and why."""

from collections.abc import Iterator

from strifle.evaluation.comparison import MEASURE_NAMES, beats_guessing, standings
from strifle.method.catalog import CODE_RULE, COVARIATES_ONLY, LABELS, METHODS
from strifle.report.results import Results
from strifle.report.tables import in_words


def choice_in_words(results: Results) -> Iterator[str]:
    choice = results.choice
    best = LABELS[results.best]
    if choice is None:
        yield "None yet: these labels do not show that any of the models is better than guessing."
        yield f"More charts, or better predictors, may change that. The rest describes {best}."
        return
    if choice == COVARIATES_ONLY:
        yield "A model without the variants, which these labels support better."
        yield "To fit and save it, remove the genotypes from the config and run again."
    elif choice == CODE_RULE and results.lacks_rule:
        yield "The code rule's model. To save it, name surrogates.anchor and run again."
    else:
        name = "The code rule's model" if choice == CODE_RULE else LABELS[choice]
        yield f"{name}, which is saved as models/{choice}.json."
    if choice not in METHODS:
        yield f"Do not prefer {best} to it, although the tables below describe {best}."
    else:
        yield from _among_the_methods(results)


def _among_the_methods(results: Results) -> Iterator[str]:
    if results.metrics is None:
        return
    measure = MEASURE_NAMES[results.measures[0]][0]
    name = LABELS[results.primary]
    best = LABELS[results.best]
    groups: dict[str, list[str]] = {"worse": [], "better": [], "unclear": []}
    for method, against in standings(results.metrics).items():
        if method in METHODS and method != results.primary:
            groups[against].append(LABELS[method])
    verbs = {"worse": "beats", "better": "does worse than"}
    clear = [f"{verb} {in_words(groups[kind])}" for kind, verb in verbs.items() if groups[kind]]
    if clear:
        yield f"In {measure}, {name} {', and '.join(clear)}."
    if groups["unclear"]:
        labels = results.count("labels")
        count = f"The {labels:,}" if labels else "These"
        yield f"{count} labels cannot tell {name} from {in_words(groups['unclear'], 'or')}."
    first = results.metrics.row(0, named=True)
    if best == name and groups["better"]:
        yield f"{name} is still the choice, since no better model is well calibrated."
    elif best == name or best in groups["better"]:
        return
    elif beats_guessing(first, results.measures[0]):
        yield f"But {name} is poorly calibrated, and {best}'s MSE is lower."
    else:
        yield f"But they show that {best} is better than guessing, and not that {name} is."
