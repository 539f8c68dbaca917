from strifle.stages.report.report import plots

EXPORTED = CONFIG.methods if PARTS else []

job(
    "models",
    stage="report",
    input=dict(
        outcome=rules.outcome_models.output.fits,
        baselines=rules.baselines.output.fits,
        intervals=INTERVALS,
        codings=rules.transform.output.codings,
        scaling=rules.standardize.output.scaling,
        verdicts=rules.filter_variants.output.verdicts,
        prior_terms=if_wanted("standardize_priors", "terms"),
        prior_variants=if_wanted("extract_priors", "variants"),
    ),
    output=dict(
        models=expand(summary_file("models/{method}.json"), method=CONFIG.methods),
        plink=expand(summary_file("scores/{method}.plink.tsv"), method=EXPORTED),
        loci=expand(summary_file("scores/{method}.loci.tsv"), method=EXPORTED),
        catalog=expand(summary_file("scores/{method}.pgs.txt"), method=EXPORTED),
        table=shown("coefficients.tsv", "Model"),
        **stored("models", "coefficients.parquet", "notes.json"),
    ),
    local=True,
)

job(
    "prior_table",
    stage="report",
    input=dict(variants=rules.extract_priors.output.variants),
    output=dict(table=summary_file("prior_variants.tsv")),
    local=True,
)

job(
    "provenance",
    stage="report",
    output=stored("provenance", "provenance.json", "stamp.json"),
    local=SMALL,
)

job(
    "report",
    stage="report",
    input=dict(
        people=PEOPLE,
        flow=rules.extract_cohort.output.flow,
        verdicts=rules.filter_variants.output.verdicts,
        codings=rules.transform.output.codings,
        discovered=if_wanted("discover_codes", "codes"),
        matched_codes=rules.extract_surrogates.output.matched_codes,
        weights=rules.density_ratio.output.weights,
        mixing=rules.meta_learning.output.mixing,
        borrowed=rules.outcome_models.output.borrowed,
        prior_variants=if_wanted("extract_priors", "variants"),
        transfer=rules.transfer_summary.output.summary,
        coefficients=rules.models.output.coefficients,
        predictions=PREDICTIONS,
        metrics=if_wanted("evaluate", "metrics"),
        phenotyping=if_wanted("evaluate", "phenotyping"),
        provenance=rules.provenance.output.provenance,
        results=[
            *rules.models.output.models,
            *rules.models.output.plink,
            *rules.models.output.loci,
            *rules.models.output.catalog,
            rules.models.output.table,
            rules.variant_table.output.table,
            *if_wanted("prior_table", "table"),
        ],
        notes=NOTES,
    ),
    output=dict(
        page=shown("report.html", "Report"),
        png=[shown(f"plots/{name}.png", "Plots") for name in plots(CONFIG)],
        pdf=[summary_file(f"plots/{name}.pdf") for name in plots(CONFIG)],
        cohort=shown("cohort.tsv", "Data"),
        borrowed=[summary_file("borrowed.tsv")] if "borrowed" in plots(CONFIG) else [],
        matched_codes=[summary_file("matched_codes.tsv")] if CONFIG.events else [],
        discovered=[summary_file("discovered_codes.tsv")] if CONFIG.surrogates.discover else [],
        summary_notes=summary_file("notes.txt"),
    ),
    local=True,
    threads=2,
)
