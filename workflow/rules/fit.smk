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
    target=TARGET,
    unpenalized=CONFIG.predictors.unpenalized,
    whole_genome=CONFIG.whole_genome,
)


rule density_ratio:
    """Weight each source's labelled people to resemble the target."""
    input:
        **PREPARED,
    output:
        weights=STUDY / "density_ratio/weights.parquet",
        diagnostics=STUDY / "density_ratio/diagnostics.json",
        notes=STUDY / "density_ratio/notes.json",
    log:
        STUDY_LOGS / "density_ratio.log",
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
            target=TARGET,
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
        lessons=STUDY / "lessons/lessons.json",
        notes=STUDY / "lessons/notes.json",
    log:
        STUDY_LOGS / "source_lessons.log",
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
        weights=STUDY / "density_ratio/weights.parquet",
        prior_scores=if_wanted(StandardizePriors, "scores"),
        lessons=if_wanted(SourceLessons, "lessons"),
    output:
        fits=STUDY / "meta_learning/fits.json",
        mixing=STUDY / "meta_learning/mixing.json",
        notes=STUDY / "meta_learning/notes.json",
    log:
        STUDY_LOGS / "meta_learning.log",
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
        weights=STUDY / "density_ratio/weights.parquet",
        diagnostics=STUDY / "density_ratio/diagnostics.json",
    output:
        decisions=STUDY / "transfer_detection/decisions.json",
        summary=STUDY / "transfer_detection/transfer.json",
        notes=STUDY / "transfer_detection/notes.json",
    log:
        STUDY_LOGS / "detect_transfer.log",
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
        weights=STUDY / "density_ratio/weights.parquet",
        prior_scores=if_wanted(StandardizePriors, "scores"),
        lessons=if_wanted(SourceLessons, "lessons"),
        imputation=STUDY / "meta_learning/fits.json",
        decisions=STUDY / "transfer_detection/decisions.json",
        predictors=STUDY / "transform/predictors.npy",
        surrogates=STUDY / "transform/surrogates.npy",
    output:
        fits=STUDY / "outcome/fits.json",
        borrowed=STUDY / "outcome/borrowed.json",
        phenotypes=STUDY / "outcome/phenotypes.parquet",
        notes=STUDY / "outcome/notes.json",
    log:
        STUDY_LOGS / "outcome_models.log",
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
        weights=STUDY / "density_ratio/weights.parquet",
        prior_scores=if_wanted(StandardizePriors, "scores"),
        lessons=if_wanted(SourceLessons, "lessons"),
        fits=STUDY / "outcome/fits.json",
        decisions=STUDY / "transfer_detection/decisions.json",
    output:
        intervals=STUDY / "outcome/intervals.parquet",
        notes=STUDY / "outcome/intervals.notes.json",
    log:
        STUDY_LOGS / "intervals.log",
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
        weights=STUDY / "density_ratio/weights.parquet",
    output:
        fits=STUDY / "baselines/fits.json",
        notes=STUDY / "baselines/notes.json",
    log:
        STUDY_LOGS / "baselines.log",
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
