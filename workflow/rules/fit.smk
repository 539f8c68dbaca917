rule density_ratio:
    """Weight the source to resemble the target."""
    input:
        people=rules.extract_cohort.output.people,
        features=rules.standardize.output.features,
    output:
        weights=stage_file("density_ratio/weights.npy"),
        diagnostics=stage_file("density_ratio/diagnostics.json"),
        notes=stage_file("density_ratio/notes.json"),
    log:
        log_file("density_ratio"),
    conda:
        ENVIRONMENT
    params:
        task=task("density_ratio"),
        command=plan.command,
    shell:
        RUN


STUDY = {
    "people": rules.extract_cohort.output.people,
    "codings": rules.transform.output.codings,
    "features": rules.standardize.output.features,
    "scaling": rules.standardize.output.scaling,
    "weights": rules.density_ratio.output.weights,
}


rule meta_learning:
    """Fit the target-only and meta-learning imputation models."""
    input:
        **STUDY,
    output:
        fits=stage_file("meta_learning/fits.json"),
        notes=stage_file("meta_learning/notes.json"),
    log:
        log_file("meta_learning"),
    conda:
        ENVIRONMENT
    params:
        task=task("meta_learning"),
        command=plan.command,
    shell:
        RUN


rule transfer_detection:
    """Decide whether the source helps."""
    input:
        **STUDY,
        diagnostics=rules.density_ratio.output.diagnostics,
    output:
        decision=summary_file("transfer.json"),
        notes=stage_file("transfer_detection/notes.json"),
    log:
        log_file("transfer_detection"),
    conda:
        ENVIRONMENT
    params:
        task=task("transfer_detection"),
        command=plan.command,
    shell:
        RUN


rule outcome:
    """Fit the outcome models to true and imputed labels."""
    input:
        **STUDY,
        imputation=rules.meta_learning.output.fits,
        decision=rules.transfer_detection.output.decision,
    output:
        fits=stage_file("outcome/fits.json"),
        notes=stage_file("outcome/notes.json"),
    log:
        log_file("outcome"),
    conda:
        ENVIRONMENT
    params:
        task=task("outcome"),
        command=plan.command,
    shell:
        RUN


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
    params:
        task=task("baselines"),
        command=plan.command,
    shell:
        RUN
