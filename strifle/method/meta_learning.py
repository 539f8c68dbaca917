"""The paper's methods that impute: SAS, Meta, and STRIFLE, which chooses between them."""

from functools import partial

from strifle.method.fitting import Linear, pooled_fit, tuned_fit
from strifle.method.pipeline import Imputing, Pipeline, Uses
from strifle.method.study import Study
from strifle.method.transfer import TransferDecision, accepted, compare_on_halves
from strifle.settings.method import FitSettings


class Sas(Imputing):
    label, summary = "SAS", "labels imputed from surrogates, with no source"
    look, from_paper = ("#0072B2", "s"), True

    def fit_imputation(self, pipeline: Pipeline) -> Linear:
        return fit_target_only(pipeline.study, pipeline.settings)


class Meta(Imputing):
    label, summary = "Meta", "labels imputed from surrogates, always borrowing from the source"
    look, from_paper = ("#E69F00", "D"), True
    uses = Uses.REQUIRED_SOURCE | Uses.WEIGHTS

    def fit_imputation(self, pipeline: Pipeline) -> Linear:
        return fit_meta(pipeline.study, pipeline.settings)


SAS, META = Sas(), Meta()


class Strifle(Imputing):
    label, summary = "STRIFLE", "Meta if a test shows that the source helps, and otherwise SAS"
    look, from_paper = ("#D55E00", "o"), True
    uses = Uses.REQUIRED_SOURCE | Uses.WEIGHTS | Uses.TRANSFER_TEST | Uses.HALVES
    candidates = (SAS, META)

    def chosen(self, pipeline: Pipeline) -> tuple[Imputing, Pipeline]:
        helpful = accepted(pipeline.once(detect_transfer))
        return (META, pipeline.once(Pipeline.with_sources, helpful)) if helpful else (SAS, pipeline)

    def fit_imputation(self, pipeline: Pipeline) -> Linear:
        method, own = self.chosen(pipeline)
        return own.once(method.fit_imputation)

    def fit(self, pipeline: Pipeline) -> Linear:
        method, own = self.chosen(pipeline)
        return own.once(method.fit)


def fit_target_only(study: Study, settings: FitSettings) -> Linear:
    return tuned_fit(study.target, settings, settings.penalty.imputation, study.penalised)


def fit_meta(study: Study, settings: FitSettings) -> Linear:
    """The paper's Algorithm 1: a weighted pooled fit θ̃, plus a bias correction δ on the target."""
    penalty = settings.penalty
    pooled = pooled_fit(study.populations, settings, penalty.imputation, study.penalised)
    # δ is penalised throughout: a free entry would discard what the source knows of that predictor.
    bias_correction = tuned_fit(
        study.target, settings, penalty.bias_correction, offset=pooled(study.target.features)
    )
    return pooled + bias_correction


def detect_transfer(pipeline: Pipeline) -> dict[str, TransferDecision]:
    """A verdict on each source, taken alone."""
    settings = pipeline.settings
    return compare_on_halves(
        pipeline.study,
        settings,
        target_only=partial(fit_target_only, settings=settings),
        with_source=partial(fit_meta, settings=settings),
        margin=None if settings.transfer.margin == "auto" else settings.transfer.margin,
    )
