# The saved models and the report.
from strifle.stages.report.characteristics import Characteristics
from strifle.stages.report.code_rule_table import CodeRuleTable
from strifle.stages.report.models import Models
from strifle.stages.report.phenotypes import Phenotypes
from strifle.stages.report.prior_table import PriorTable
from strifle.stages.report.provenance import Provenance
from strifle.stages.report.report import Report, plots
from strifle.stages.report.score_distributions import ScoreDistributions

EXPORTED = CONFIG.methods if PARTS else []
PLOTS = plots(CONFIG)


rule score_distributions:
    """Measure each model's genetic score against ancestry, for percentiles."""
    input:
        people=STAGES / "extract/people.parquet",
        outcome=STAGES / "outcome/fits.json",
        baselines=STAGES / "baselines/fits.json",
        codings=STAGES / "transform/codings.json",
        predictors=STAGES / "transform/predictors.npy",
        scaling=STAGES / "standardize/scaling.json",
        verdicts=STAGES / "filter_snps/verdicts.parquet",
        dosages=DOSAGES,
        prior_terms=if_wanted(StandardizePriors, "terms"),
        prior_sums=if_wanted(ExtractPriors, "scores"),
        loadings=if_wanted(PrincipalComponents, "loadings"),
        projected=if_wanted(PrincipalComponents, "projected"),
    output:
        distributions=STAGES / "models/distributions.json",
    log:
        LOGS / "score_distributions.log",
    localrule: SMALL
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15, per_gb=5, of=input_size("dosages")),
    params:
        **job(ScoreDistributions),
    shell:
        "{params.command:q} {threads} {log:q}"


rule models:
    """Save each method's model, its exports, and a table of the coefficients."""
    input:
        flow=STAGES / "extract/flow.parquet",
        outcome=STAGES / "outcome/fits.json",
        baselines=STAGES / "baselines/fits.json",
        intervals=if_wanted(Intervals, "intervals"),
        codings=STAGES / "transform/codings.json",
        scaling=STAGES / "standardize/scaling.json",
        verdicts=STAGES / "filter_snps/verdicts.parquet",
        prior_terms=if_wanted(StandardizePriors, "terms"),
        prior_variants=if_wanted(ExtractPriors, "variants"),
        distributions=if_wanted(ScoreDistributions, "distributions"),
        history=if_wanted(ExtractTimeline, "history"),
    output:
        models=expand(SUMMARY / "models/{method}.json", method=CONFIG.methods),
        plink=expand(SUMMARY / "scores/{method}.plink.tsv", method=EXPORTED),
        loci=expand(SUMMARY / "scores/{method}.loci.tsv", method=EXPORTED),
        catalog=expand(SUMMARY / "scores/{method}.pgs.txt", method=EXPORTED),
        table=shown("coefficients.tsv", "Model"),
        coefficients=STAGES / "models/coefficients.parquet",
        notes=STAGES / "models/notes.json",
    log:
        LOGS / "models.log",
    localrule: SMALL or not CONFIG.priors
    resources:
        mem_mb=memory(1000, per_mb=25, of=input_size("prior_variants")),
        runtime=minutes(15),
    params:
        **job(Models),
    shell:
        "{params.command:q} {threads} {log:q}"


rule prior_table:
    """Write what became of each of the priors' variants."""
    input:
        flow=STAGES / "extract/flow.parquet",
        variants=STAGES / "extract/priors/variants.parquet",
    output:
        table=SUMMARY / "prior_variants.tsv",
    log:
        LOGS / "prior_table.log",
    localrule: SMALL
    resources:
        mem_mb=memory(1000, per_mb=10, of=input_size("variants")),
        runtime=minutes(15),
    params:
        **job(PriorTable),
    shell:
        "{params.command:q} {threads} {log:q}"


rule code_rule_table:
    """Write how many people meet the code rule, and its sensitivity and PPV."""
    input:
        people=STAGES / "extract/people.parquet",
        flow=STAGES / "extract/flow.parquet",
        anchor=STAGES / "transform/anchor.npz",
    output:
        table=SUMMARY / "code_rule.tsv",
    log:
        LOGS / "code_rule_table.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(CodeRuleTable),
    shell:
        "{params.command:q} {threads} {log:q}"


rule characteristics:
    """Write the table that describes each population."""
    input:
        people=STAGES / "extract/people.parquet",
        flow=STAGES / "extract/flow.parquet",
        predictors=STAGES / "extract/predictors.parquet",
        subgroups=if_wanted(ExtractSubgroups, "subgroups"),
    output:
        table=SUMMARY / "characteristics.tsv",
        shown=STAGES / "characteristics/characteristics.parquet",
    log:
        LOGS / "characteristics.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(Characteristics),
    shell:
        "{params.command:q} {threads} {log:q}"


rule phenotypes:
    """Write each person's probability of having the disease. It is private, like stages/."""
    input:
        people=STAGES / "extract/people.parquet",
        phenotypes=STAGES / "outcome/phenotypes.parquet",
        made=made_by_rules(Phenotypes),
    output:
        table=OUTPUT / "people/phenotypes.tsv",
        stamp=STAGES / "phenotypes/stamp.json",
    log:
        LOGS / "phenotypes.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(Phenotypes),
    shell:
        "{params.command:q} {threads} {log:q}"


rule provenance:
    """Record the inputs' checksums and the libraries' versions."""
    input:
        made=made_by_rules(Provenance),
    output:
        provenance=STAGES / "provenance/provenance.json",
        stamp=STAGES / "provenance/stamp.json",
    log:
        LOGS / "provenance.log",
    localrule: SMALL
    resources:
        mem_mb=memory(500),
        runtime=minutes(15, per_gb=0.1, of=user_files_size(Provenance, "files")),
    params:
        **job(Provenance),
    shell:
        "{params.command:q} {threads} {log:q}"


RESULTS, NOTES = results_so_far() + if_wanted(Phenotypes, "table"), notes_so_far()


rule report:
    """Draw the plots, and write the report and the account of the cohort."""
    input:
        people=STAGES / "extract/people.parquet",
        flow=STAGES / "extract/flow.parquet",
        verdicts=STAGES / "filter_snps/verdicts.parquet",
        codings=STAGES / "transform/codings.json",
        predictors=STAGES / "transform/predictors.npy",
        components=if_wanted(PrincipalComponents, "about"),
        screen=if_wanted(ChooseVariants, "about"),
        candidates=if_wanted(ChooseVariants, "candidates"),
        points=if_wanted(ScanGenotypes, "points"),
        discovered=if_wanted(DiscoverCodes, "codes"),
        matched_codes=STAGES / "extract/matched_codes.parquet",
        weights=STAGES / "density_ratio/weights.parquet",
        mixing=STAGES / "meta_learning/mixing.json",
        borrowed=if_wanted(Evaluate, "borrowed") or STAGES / "outcome/borrowed.json",
        prior_variants=if_wanted(ExtractPriors, "variants"),
        transfer=SUMMARY / "transfer.json",
        coefficients=STAGES / "models/coefficients.parquet",
        predictions=expand(STAGES / "evaluate/{repeat}.parquet", repeat=REPEATS),
        metrics=if_wanted(Evaluate, "metrics"),
        phenotyping=if_wanted(Evaluate, "phenotyping"),
        code_rule=if_wanted(CodeRuleTable, "table"),
        tables=if_wanted(Assess, "shown") + if_wanted(Characteristics, "shown"),
        provenance=STAGES / "provenance/provenance.json",
        results=RESULTS,
        notes=NOTES,
    output:
        page=shown("report.html", "Report"),
        png=[shown(f"plots/{name}.png", "Plots") for name in PLOTS],
        pdf=expand(SUMMARY / "plots/{name}.pdf", name=PLOTS),
        cohort=shown("cohort.tsv", "Data"),
        borrowed=[SUMMARY / "borrowed.tsv"] if "borrowed" in PLOTS else [],
        matched_codes=[SUMMARY / "matched_codes.tsv"] if CONFIG.events else [],
        discovered=[SUMMARY / "discovered_codes.tsv"] if CONFIG.surrogates.discover else [],
        screen=[SUMMARY / "screen.tsv"] if CONFIG.scans else [],
        summary_notes=SUMMARY / "notes.txt",
    log:
        LOGS / "report.log",
    localrule: True
    threads: 2
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(Report),
    shell:
        "{params.command:q} {threads} {log:q}"
