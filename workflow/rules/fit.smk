# The methods' steps, fitted to all the labels.
from strifle.method.catalog import IMPUTING, imputations_for, imputing, using
from strifle.method.pipeline import Uses
from strifle.settings.method import DensityRatioOptions
from strifle.stages.fit.baselines import Baselines
from strifle.stages.fit.density_ratio import DensityRatio
from strifle.stages.fit.detect_transfer import DetectTransfer
from strifle.stages.fit.intervals import Intervals
from strifle.stages.fit.meta_learning import MetaLearning
from strifle.stages.fit.outcome_models import OutcomeModels
from strifle.stages.fit.source_lessons import SourceLessons

NO_WEIGHTS = DensityRatioOptions(method="none")
# What every fit is told. A rule takes out of `fit` the keys whose change must not rerun it.
FITTING = dict(
    target=CONFIG.cohort.target,
    unpenalized=CONFIG.predictors.unpenalized,
    whole_genome=CONFIG.whole_genome,
)


rule density_ratio:
    """Weight each source's labelled people to resemble the target."""
    input:
        **PREPARED,
    output:
        weights=STAGES / "density_ratio/weights.parquet",
        diagnostics=STAGES / "density_ratio/diagnostics.json",
        notes=STAGES / "density_ratio/notes.json",
    log:
        LOGS / "density_ratio.log",
    group:
        FITS
    resources:
        mem_mb=memory(1000, per_mb=4, of=density_ratio_size),
        runtime=minutes(15, per_gb=30, of=density_ratio_size),
        group_slot=in_turn,
    params:
        **job(
            DensityRatio,
            part_of="density_ratio",
            target=CONFIG.cohort.target,
            seed=CONFIG.seed,
            standardize=CONFIG.standardize,
            density_ratio=CONFIG.density_ratio if CONFIG.weights_sources else NO_WEIGHTS,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule source_lessons:
    """Fit Stack+'s models of the sources and of the unlabelled people."""
    input:
        **PREPARED,
        prior_scores=if_wanted(StandardizePriors, "scores"),
    output:
        lessons=STAGES / "lessons/lessons.json",
        notes=STAGES / "lessons/notes.json",
    log:
        LOGS / "source_lessons.log",
    group:
        FITS
    resources:
        mem_mb=memory(1000, per_mb=6, of=source_fit_size),
        runtime=minutes(15, per_gb=120, of=source_fit_size),
        group_slot=in_turn,
    params:
        **job(
            SourceLessons,
            part_of="lessons",
            wanted=bool(using(Uses.SOURCE_FITS, CONFIG.methods)),
            **FITTING,
            fit=CONFIG.fit.without("transfer", "imputation", "penalty"),
            methods=using(Uses.SOURCE_FITS, CONFIG.methods),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule meta_learning:
    """Fit the models that impute labels from predictors and surrogates."""
    input:
        **PREPARED,
        weights=STAGES / "density_ratio/weights.parquet",
        prior_scores=if_wanted(StandardizePriors, "scores"),
        lessons=if_wanted(SourceLessons, "lessons"),
    output:
        fits=STAGES / "meta_learning/fits.json",
        mixing=STAGES / "meta_learning/mixing.json",
        notes=STAGES / "meta_learning/notes.json",
    log:
        LOGS / "meta_learning.log",
    group:
        FITS
    resources:
        mem_mb=memory(1000, per_mb=8, of=features_size),
        runtime=minutes(15, per_gb=120, of=features_size),
        group_slot=in_turn,
    params:
        **job(
            MetaLearning,
            part_of="meta_learning",
            **FITTING,
            fit=CONFIG.fit.without(
                "transfer", "imputation", "penalty.outcome", "penalty.baselines"
            ),
            methods=imputations_for(CONFIG.methods),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule detect_transfer:
    """Test whether borrowing from each source helps."""
    input:
        **PREPARED,
        weights=STAGES / "density_ratio/weights.parquet",
        diagnostics=STAGES / "density_ratio/diagnostics.json",
    output:
        decisions=STAGES / "transfer_detection/decisions.json",
        summary=STAGES / "transfer_detection/transfer.json",
        notes=STAGES / "transfer_detection/notes.json",
    log:
        LOGS / "detect_transfer.log",
    group:
        FITS
    resources:
        mem_mb=memory(1000, per_mb=8, of=features_size),
        runtime=minutes(15, per_gb=120, of=features_size),
        group_slot=in_turn,
    params:
        **job(
            DetectTransfer,
            part_of="transfer_detection",
            **FITTING,
            fit=CONFIG.fit.without("imputation", "penalty.outcome", "penalty.baselines"),
            methods=using(Uses.TRANSFER_TEST, CONFIG.methods),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule outcome_models:
    """Fit the risk models to the imputed labels."""
    input:
        **PREPARED,
        weights=STAGES / "density_ratio/weights.parquet",
        prior_scores=if_wanted(StandardizePriors, "scores"),
        lessons=if_wanted(SourceLessons, "lessons"),
        imputation=STAGES / "meta_learning/fits.json",
        decisions=STAGES / "transfer_detection/decisions.json",
        predictors=STAGES / "transform/predictors.npy",
        surrogates=STAGES / "transform/surrogates.npy",
    output:
        fits=STAGES / "outcome/fits.json",
        borrowed=STAGES / "outcome/borrowed.json",
        phenotypes=STAGES / "outcome/phenotypes.parquet",
        notes=STAGES / "outcome/notes.json",
    log:
        LOGS / "outcome_models.log",
    group:
        FITS
    resources:
        mem_mb=memory(1000, per_mb=8, of=features_size),
        runtime=minutes(15, per_gb=120, of=features_size),
        group_slot=in_turn,
    params:
        **job(
            OutcomeModels,
            part_of="outcome",
            **FITTING,
            fit=CONFIG.fit.without("transfer", "penalty.baselines"),
            methods=imputing(CONFIG.methods),
            standardize=CONFIG.standardize,
            has_genotypes=bool(CONFIG.genotypes),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule intervals:
    """Debias the risk models' coefficients, and give their intervals."""
    input:
        **PREPARED,
        weights=STAGES / "density_ratio/weights.parquet",
        prior_scores=if_wanted(StandardizePriors, "scores"),
        lessons=if_wanted(SourceLessons, "lessons"),
        fits=STAGES / "outcome/fits.json",
        decisions=STAGES / "transfer_detection/decisions.json",
    output:
        intervals=STAGES / "outcome/intervals.parquet",
        notes=STAGES / "outcome/intervals.notes.json",
    log:
        LOGS / "intervals.log",
    group:
        FITS
    threads: 1 if SMALL else 2
    resources:
        mem_mb=memory(1000, per_mb=16, of=features_size),
        runtime=minutes(15, per_gb=240, of=features_size),
        group_slot=in_turn,
    params:
        **job(
            Intervals,
            part_of="outcome",
            wanted=CONFIG.intervals and bool(imputing(CONFIG.methods)),
            **FITTING,
            fit=CONFIG.fit.without("transfer", "penalty.outcome", "penalty.baselines"),
            methods=imputing(CONFIG.methods),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule baselines:
    """Fit the methods that impute nothing."""
    input:
        **PREPARED,
        weights=STAGES / "density_ratio/weights.parquet",
    output:
        fits=STAGES / "baselines/fits.json",
        notes=STAGES / "baselines/notes.json",
    log:
        LOGS / "baselines.log",
    group:
        FITS
    resources:
        mem_mb=memory(1000, per_mb=8, of=features_size),
        runtime=minutes(15, per_gb=120, of=features_size),
        group_slot=in_turn,
    params:
        **job(
            Baselines,
            part_of="baselines",
            **FITTING,
            fit=CONFIG.fit.without(
                "transfer",
                "imputation",
                "penalty.imputation",
                "penalty.bias_correction",
                "penalty.outcome",
            ),
            models=sorted({*CONFIG.saved_models} - {*IMPUTING}),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"
