rule models:
    """Save each method's model and coefficients on the raw scale."""
    input:
        outcome=rules.outcome.output.fits,
        baselines=rules.baselines.output.fits,
        codings=rules.transform.output.codings,
        scaling=rules.standardize.output.scaling,
        verdicts=rules.filter_snps.output.verdicts,
    output:
        models=expand(summary_file("models/{method}.json"), method=CONFIG.methods),
        table=summary_file("coefficients.tsv"),
        coefficients=stage_file("models/coefficients.parquet"),
        notes=stage_file("models/notes.json"),
    log:
        log_file("models"),
    conda:
        ENVIRONMENT
    params:
        task=task("models"),
        command=plan.command,
    shell:
        RUN


rule report:
    """Draw the plots, and gather what the stages had to say."""
    input:
        people=rules.extract_cohort.output.people,
        flow=rules.extract_cohort.output.flow,
        coefficients=rules.models.output.coefficients,
        metrics=[rules.evaluate.output.metrics] if REPEATS else [],
        results=[
            *rules.models.output.models,
            rules.models.output.table,
            rules.filter_snps.output.table,
            rules.transfer_detection.output.decision,
        ],
        notes=[
            rules.extract_cohort.output.notes,
            *expand(rules.extract_genotypes.output.notes, part=PARTS),
            rules.filter_snps.output.notes,
            rules.transform.output.notes,
            rules.standardize.output.notes,
            rules.density_ratio.output.notes,
            rules.meta_learning.output.notes,
            rules.transfer_detection.output.notes,
            rules.outcome.output.notes,
            rules.baselines.output.notes,
            rules.models.output.notes,
            *expand(rules.evaluate_repeat.output.notes, repeat=REPEATS),
        ],
    output:
        coefficients=expand(summary_file("plots/coefficients.{format}"), format=FORMATS),
        accuracy=expand(summary_file("plots/accuracy.{format}"), format=FORMATS if REPEATS else []),
        cohort=summary_file("cohort.tsv"),
        summary_notes=summary_file("notes.txt"),
    log:
        log_file("report"),
    conda:
        ENVIRONMENT
    params:
        task=task("report"),
        command=plan.command,
    shell:
        RUN
