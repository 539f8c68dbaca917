EXPORTED = CONFIG.methods if GENOTYPES else []
PLOTS = plan.plots(CONFIG)


rule models:
    """Save each method's model, coefficients and weights on the raw scale."""
    input:
        outcome=rules.outcome_models.output.fits,
        baselines=rules.baselines.output.fits,
        intervals=[output.intervals for output in INTERVALS],
        codings=rules.transform.output.codings,
        scaling=rules.standardize.output.scaling,
        verdicts=rules.filter_variants.output.verdicts,
    output:
        models=expand(summary_file("models/{method}.json"), method=CONFIG.methods),
        plink=expand(summary_file("scores/{method}.plink.tsv"), method=EXPORTED),
        catalog=expand(summary_file("scores/{method}.pgs.txt"), method=EXPORTED),
        table=shown("coefficients.tsv", "Model"),
        coefficients=stage_file("models/coefficients.parquet"),
        notes=stage_file("models/notes.json"),
    log:
        log_file("models"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("models"),
    params:
        task=task("models"),
        command=command,
    shell:
        RUN


rule provenance:
    """Take the inputs' checksums."""
    input:
        watched=watched("provenance"),
    output:
        provenance=stage_file("provenance/provenance.json"),
        stamp=stage_file("provenance/stamp.json"),
    log:
        log_file("provenance"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("provenance"),
    params:
        task=watching_task("provenance", "provenance/stamp.json"),
        command=command,
    shell:
        RUN


rule report:
    """Draw the plots and write the report."""
    input:
        people=rules.extract_cohort.output.people,
        flow=rules.extract_cohort.output.flow,
        verdicts=rules.filter_variants.output.verdicts,
        codings=rules.transform.output.codings,
        weights=rules.density_ratio.output.weights,
        mixing=rules.meta_learning.output.mixing,
        transfer=rules.transfer_summary.output.summary,
        coefficients=rules.models.output.coefficients,
        predictions=PREDICTIONS,
        metrics=[rules.evaluate.output.metrics] if REPEATS else [],
        provenance=rules.provenance.output.provenance,
        results=[
            *rules.models.output.models,
            *rules.models.output.plink,
            *rules.models.output.catalog,
            rules.models.output.table,
            rules.variant_table.output.table,
        ],
        notes=[
            rules.extract_cohort.output.notes,
            rules.extract_surrogates.output.notes,
            *expand(rules.extract_genotypes.output.notes, part=PARTS),
            rules.filter_variants.output.notes,
            rules.transform.output.notes,
            rules.standardize.output.notes,
            rules.density_ratio.output.notes,
            rules.meta_learning.output.notes,
            rules.detect_transfer.output.notes,
            rules.outcome_models.output.notes,
            *(output.notes for output in INTERVALS),
            rules.baselines.output.notes,
            rules.models.output.notes,
            *expand(rules.evaluate_repeat.output.notes, repeat=REPEATS),
        ],
    output:
        page=shown("report.html", "Report"),
        png=[shown(f"plots/{name}.png", "Plots") for name in PLOTS],
        pdf=[summary_file(f"plots/{name}.pdf") for name in PLOTS],
        cohort=shown("cohort.tsv", "Data"),
        summary_notes=summary_file("notes.txt"),
    log:
        log_file("report"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("report"),
    params:
        task=task("report"),
        command=command,
    shell:
        RUN
