# The methods' steps, fitted to all the labels.
from strifle.stages.fit.baselines import Baselines
from strifle.stages.fit.density_ratio import DensityRatio
from strifle.stages.fit.detect_transfer import DetectTransfer
from strifle.stages.fit.intervals import Intervals
from strifle.stages.fit.meta_learning import MetaLearning
from strifle.stages.fit.outcome_models import OutcomeModels
from strifle.stages.fit.source_lessons import SourceLessons
from strifle.stages.fit.transfer_summary import TransferSummary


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
        **job(DensityRatio),
    shell:
        "{params.command:q} {threads} {log:q}"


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
        **job(SourceLessons),
    shell:
        "{params.command:q} {threads} {log:q}"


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
        **job(MetaLearning),
    shell:
        "{params.command:q} {threads} {log:q}"


rule detect_transfer:
    """Test whether borrowing from each source helps."""
    input:
        **PREPARED,
        weights=STAGES / "density_ratio/weights.parquet",
    output:
        decisions=STAGES / "transfer_detection/decisions.json",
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
        **job(DetectTransfer),
    shell:
        "{params.command:q} {threads} {log:q}"


rule transfer_summary:
    """Write the transfer decisions and the weights' diagnostics."""
    input:
        decisions=STAGES / "transfer_detection/decisions.json",
        diagnostics=STAGES / "density_ratio/diagnostics.json",
    output:
        summary=STAGES / "transfer_detection/transfer.json",
    log:
        LOGS / "transfer_summary.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(TransferSummary),
    shell:
        "{params.command:q} {threads} {log:q}"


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
        **job(OutcomeModels),
    shell:
        "{params.command:q} {threads} {log:q}"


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
        **job(Intervals),
    shell:
        "{params.command:q} {threads} {log:q}"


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
        **job(Baselines),
    shell:
        "{params.command:q} {threads} {log:q}"
