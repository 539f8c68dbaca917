"""Each person's probability of having the disease, given all that is known of them."""

from strifle.arrays import Floats, blocks_of
from strifle.glm.families import get_family
from strifle.method.anchored import steps
from strifle.method.fitting import Linear
from strifle.method.pipeline import Borrowing, Imputing, Method, Pipeline
from strifle.method.study import Everyone


def phenotypes(method: Method, pipeline: Pipeline, everyone: Everyone) -> Floats:
    """A label where there is one, and otherwise the method's imputation.

    A method that imputes nothing has only its risk model to go by.
    """
    found, models = everyone.y.copy(), dict[str, Linear]()
    study = method.study(pipeline) if isinstance(method, Imputing) else pipeline.study
    if isinstance(method, Borrowing) and study.anchor:
        unread = method.completed_labels(pipeline)[len(study.target) :]
        found[everyone.rows(everyone.target, labelled=False)] = unread
        models |= {name: one.phenotype for name, one in steps.start(pipeline).sources.items()}
    else:
        step = method.fit_imputation if isinstance(method, Imputing) else method.fit
        models |= dict.fromkeys([everyone.target, *everyone.sources], pipeline.once(step))
    for name, model in models.items():
        rows = everyone.rows(name, labelled=False)
        for block in blocks_of(len(rows), len(study.penalised)):
            log_odds = model(study.everyone.features[rows[block]])
            found[rows[block]] = get_family("binomial").mean(log_odds)
    return found
