rule density_ratio:
    """Weight each source to resemble the target."""
    input:
        people=rules.extract_cohort.output.people,
        features=rules.standardize.output.features,
        dimensions=rules.standardize.output.dimensions,
    output:
        weights=stage_file("density_ratio/weights.parquet"),
        diagnostics=stage_file("density_ratio/diagnostics.json"),
        notes=stage_file("density_ratio/notes.json"),
    log:
        log_file("density_ratio"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("density_ratio"),
    params:
        task=task("density_ratio"),
        command=command,
    shell:
        RUN


STUDY = {
    "people": rules.extract_cohort.output.people,
    "codings": rules.transform.output.codings,
    "features": rules.standardize.output.features,
    "scaling": rules.standardize.output.scaling,
    "dimensions": rules.standardize.output.dimensions,
    "weights": rules.density_ratio.output.weights,
}


rule meta_learning:
    """Fit the imputation models."""
    input:
        **STUDY,
    output:
        fits=stage_file("meta_learning/fits.json"),
        mixing=stage_file("meta_learning/mixing.json"),
        notes=stage_file("meta_learning/notes.json"),
    log:
        log_file("meta_learning"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("meta_learning"),
    params:
        task=task("meta_learning"),
        command=command,
    shell:
        RUN


rule detect_transfer:
    """Decide whether each source helps."""
    input:
        **STUDY,
    output:
        decisions=stage_file("transfer_detection/decisions.json"),
        notes=stage_file("transfer_detection/notes.json"),
    log:
        log_file("detect_transfer"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("detect_transfer"),
    params:
        task=task("detect_transfer"),
        command=command,
    shell:
        RUN


rule transfer_summary:
    """Write the decisions for readers."""
    input:
        decisions=rules.detect_transfer.output.decisions,
        diagnostics=rules.density_ratio.output.diagnostics,
    output:
        summary=shown("transfer.json", "Model"),
    log:
        log_file("transfer_summary"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("transfer_summary"),
    params:
        task=task("transfer_summary"),
        command=command,
    shell:
        RUN


rule transfer_detection:
    input:
        rules.transfer_summary.output,


rule outcome_models:
    """Fit the outcome models to true and imputed labels."""
    input:
        **STUDY,
        imputation=rules.meta_learning.output.fits,
        decisions=rules.detect_transfer.output.decisions,
    output:
        fits=stage_file("outcome/fits.json"),
        notes=stage_file("outcome/notes.json"),
    log:
        log_file("outcome_models"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("outcome_models"),
    params:
        task=task("outcome_models"),
        command=command,
    shell:
        RUN


rule intervals:
    """Debias the outcome models' coefficients."""
    input:
        **STUDY,
        fits=rules.outcome_models.output.fits,
        decisions=rules.detect_transfer.output.decisions,
    output:
        intervals=stage_file("outcome/intervals.parquet"),
        notes=stage_file("outcome/intervals.notes.json"),
    log:
        log_file("intervals"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("intervals"),
    params:
        task=task("intervals"),
        command=command,
    shell:
        RUN


INTERVALS = [rules.intervals.output] if "intervals" in plan.plots(CONFIG) else []


rule outcome:
    input:
        rules.outcome_models.output,
        INTERVALS,


rule baselines:
    """Fit the methods that impute nothing."""
    input:
        **STUDY,
    output:
        fits=stage_file("baselines/fits.json"),
        notes=stage_file("baselines/notes.json"),
    log:
        log_file("baselines"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("baselines"),
    params:
        task=task("baselines"),
        command=command,
    shell:
        RUN
