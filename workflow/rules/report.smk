# A study's saved models and its report.
from strifle.model.timeline import layout_of
from strifle.runner.user_files import KINDS
from strifle.stages.plots import plots
from strifle.stages.report.characteristics import Characteristics
from strifle.stages.report.code_rule_table import CodeRuleTable
from strifle.stages.report.draw_report import DrawReport
from strifle.stages.report.models import Models
from strifle.stages.report.phenotypes import Phenotypes
from strifle.stages.report.prior_table import PriorTable
from strifle.stages.report.provenance import Provenance
from strifle.stages.report.score_distributions import ScoreDistributions

EXPORTED = CONFIG.saved_models if CONFIG.genotypes else []
SAVED_TIMELINE = CONFIG.timeline and dict(
    washout=CONFIG.timeline.washout,
    horizon=CONFIG.timeline.horizon,
    layout=layout_of(CONFIG.events),
)
PLOTS = plots(CONFIG)


rule score_distributions:
    """Measure each model's genetic score against ancestry, for percentiles."""
    input:
        people=STUDY / "extract/people.parquet",
        outcome=STUDY / "outcome/fits.json",
        baselines=STUDY / "baselines/fits.json",
        codings=STUDY / "transform/codings.json",
        predictors=STUDY / "transform/predictors.npy",
        scaling=STUDY / "standardize/scaling.json",
        verdicts=STUDY / "filter_snps/verdicts.parquet",
        dosages=DOSAGES,
        prior_terms=if_wanted(StandardizePriors, "terms"),
        prior_sums=if_wanted(StandardizePriors, "sums"),
        genome=STUDY / "standardize/genome.npy",
        genome_fit=if_wanted(FitGenome, "about"),
        genome_weights=if_wanted(FitGenome, "weights"),
        loadings=if_wanted(PrincipalComponents, "loadings"),
        projected=if_wanted(PrincipalComponents, "projected"),
    output:
        distributions=STUDY / "models/distributions.json",
    log:
        STUDY_LOGS / "score_distributions.log",
    localrule: SMALL
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15, per_gb=5, of=input_size("dosages")),
    params:
        **job(
            ScoreDistributions,
            part_of="report",
            wanted=bool(CONFIG.genotypes),
            target=TARGET,
            methods=sorted(CONFIG.saved_models),
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule models:
    """Save each method's model, its exports, and a table of the coefficients."""
    input:
        flow=STUDY / "extract/flow.parquet",
        outcome=STUDY / "outcome/fits.json",
        baselines=STUDY / "baselines/fits.json",
        intervals=if_wanted(Intervals, "intervals"),
        characteristics=STUDY / "characteristics/characteristics.parquet",
        codings=STUDY / "transform/codings.json",
        scaling=STUDY / "standardize/scaling.json",
        verdicts=STUDY / "filter_snps/verdicts.parquet",
        prior_terms=if_wanted(StandardizePriors, "terms"),
        prior_variants=if_wanted(StandardizePriors, "variants"),
        genome_weights=if_wanted(FitGenome, "weights"),
        distributions=if_wanted(ScoreDistributions, "distributions"),
        history=if_wanted(ExtractTimeline, "history"),
    output:
        models=[SUMMARY / f"models/{method}.json" for method in CONFIG.saved_models],
        plink=[SUMMARY / f"scores/{method}.plink.tsv" for method in EXPORTED],
        loci=[SUMMARY / f"scores/{method}.loci.tsv" for method in EXPORTED],
        catalog=[SUMMARY / f"scores/{method}.pgs.txt" for method in EXPORTED],
        table=shown("coefficients.tsv", "Model"),
        coefficients=STUDY / "models/coefficients.parquet",
        notes=STUDY / "models/notes.json",
    log:
        STUDY_LOGS / "models.log",
    localrule: SMALL or not (CONFIG.priors or CONFIG.whole_genome)
    resources:
        mem_mb=memory(1000, per_mb=25, of=input_size("prior_variants", "genome_weights")),
        runtime=minutes(15),
    params:
        **job(
            Models,
            part_of="report",
            **MASKING,
            methods=CONFIG.saved_models,
            title=CONFIG.report.title,
            outcome=of_study(lambda config: config.disease),
            family=CONFIG.outcome.family,
            population=TARGET,
            id_column=CONFIG.cohort.id,
            build=CONFIG.build,
            sex=of_study(lambda config: config.outcome.one_sex),
            timeline=SAVED_TIMELINE,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule prior_table:
    """Write what became of each of the priors' variants."""
    input:
        flow=STUDY / "extract/flow.parquet",
        variants=STUDY / "priors/variants.parquet",
    output:
        table=SUMMARY / "prior_variants.tsv",
    log:
        STUDY_LOGS / "prior_table.log",
    localrule: SMALL
    resources:
        mem_mb=memory(1000, per_mb=10, of=input_size("variants")),
        runtime=minutes(15),
    params:
        **job(
            PriorTable,
            part_of="report",
            wanted=bool(CONFIG.priors),
            **MASKING,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule code_rule_table:
    """Write how many people meet the code rule, and its sensitivity and PPV."""
    input:
        people=STUDY / "extract/people.parquet",
        anchor=STUDY / "transform/anchor.npz",
    output:
        table=STUDY / "code_rule/code_rule.parquet",
    log:
        STUDY_LOGS / "code_rule_table.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            CodeRuleTable,
            part_of="report",
            wanted=CONFIG.anchored,
            seed=CONFIG.seed,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule characteristics:
    """Write the table that describes each population."""
    input:
        people=STUDY / "extract/people.parquet",
        predictors=STUDY / "extract/predictors.parquet",
        subgroups=if_wanted(ExtractSubgroups, "subgroups"),
    output:
        table=STUDY / "characteristics/characteristics.parquet",
        unpooled=STUDY / "characteristics/unpooled/characteristics.parquet",
    log:
        STUDY_LOGS / "characteristics.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            Characteristics,
            part_of="report",
            populations=of_study(lambda config: config.cohort.populations),
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule phenotypes:
    """Write each person's probability of having the disease. It is private, like stages/."""
    input:
        people=STUDY / "extract/people.parquet",
        phenotypes=STUDY / "outcome/phenotypes.parquet",
        samples=if_wanted(ExtractSamples, "samples"),
        made=made_by_rules(Phenotypes),
    output:
        table=OUTPUT / "people" / OWN / "phenotypes.tsv",
        stamp=STUDY / "phenotypes/stamp.json",
    log:
        STUDY_LOGS / "phenotypes.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            Phenotypes,
            part_of="report",
            wanted=CONFIG.has_phenotypes,
            reads=["tables"],
            cohort=of_study(lambda config: config.cohort),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


# extract_cohort has the tables' checksums, so that new labels reread nothing else.
CHECKSUMMED = [kind for kind in KINDS if kind not in JOBS[ExtractCohort].reads]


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
        runtime=minutes(15, per_gb=0.1, of=size_of(*CHECKSUMMED)),
    params:
        **job(
            Provenance,
            part_of="report",
            reads=CHECKSUMMED,
            snapshots=[entry.path for entry in CONFIG.databases],
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


NOTES = outputs_so_far("notes")
STAMPS = ancient(
    outputs_so_far("stamp", only_own=True)
)  # a stamp is rewritten when its study moves
TABLES = if_wanted(Assess, "tables") + if_wanted(Characteristics, "table")
TABLES += if_wanted(CodeRuleTable, "table")
WANTED = {
    "report.html": True,
    "cohort.tsv": True,
    "transfer.json": True,
    "notes.txt": True,
    "metrics.tsv": JOBS[Evaluate].wanted,
    "phenotyping.json": JOBS[Evaluate].wanted,
    "borrowed.tsv": "borrowed" in PLOTS,
    "matched_codes.tsv": JOBS[COUNTING].wanted,
    "discovered_codes.tsv": CONFIG.surrogates.discover,
    "screen.tsv": CONFIG.scans,
    "genome.json": CONFIG.whole_genome,
    "gwas_left_out.tsv": CONFIG.gwas,
}
DRAWN = [name for name, wanted in WANTED.items() if wanted]
DRAWN += [f"{Path(path).stem}.tsv" for path in TABLES]
DRAWN += expand("plots/{name}.{ending}", name=PLOTS, ending=["png", "pdf"])
CATEGORIES |= {f"plots/{name}.png": "Plots" for name in PLOTS}
CATEGORIES |= {"report.html": "Report", "cohort.tsv": "Data"}
CATEGORIES |= {"metrics.tsv": "Accuracy", "transfer.json": "Model"}


rule draw_report:
    """Mask the tables, draw the plots and write the report. Do the same without masking."""
    input:
        people=STUDY / "extract/people.parquet",
        flow=STUDY / "extract/flow.parquet",
        verdicts=STUDY / "filter_snps/verdicts.parquet",
        codings=STUDY / "transform/codings.json",
        predictors=STUDY / "transform/predictors.npy",
        components=if_wanted(PrincipalComponents, "about"),
        screen=if_wanted(ChooseVariants, "about"),
        candidates=if_wanted(ChooseVariants, "candidates"),
        genome_fit=if_wanted(FitGenome, "about"),
        gwas=if_wanted(CheckGwas, "about"),
        gwas_left_out=if_wanted(CheckGwas, "left_out"),
        points=if_wanted(ScanGenotypes, "points"),
        discovered=if_wanted(DiscoverCodes, "codes"),
        matched_codes=if_wanted(COUNTING, "matched_codes"),
        weights=STUDY / "density_ratio/weights.parquet",
        mixing=STUDY / "meta_learning/mixing.json",
        borrowed=if_wanted(Evaluate, "borrowed") or STUDY / "outcome/borrowed.json",
        prior_variants=if_wanted(StandardizePriors, "variants"),
        transfer=STUDY / "transfer_detection/transfer.json",
        coefficients=STUDY / "models/coefficients.parquet",
        predictions=of_own_study(EvaluateRepeat, "predictions"),
        metrics=if_wanted(Evaluate, "metrics"),
        phenotyping=if_wanted(Evaluate, "phenotyping"),
        tables=TABLES,
        characteristics=STUDY / "characteristics/characteristics.parquet",
        unpooled=if_wanted(Assess, "unpooled") + if_wanted(Characteristics, "unpooled"),
        provenance=STAGES / "provenance/provenance.json",
        notes=NOTES,
        stamps=STAMPS,
        tables_read=ancient(if_wanted(ExtractCohort, "stamp")),
    output:
        summary=[SUMMARY / name for name in DRAWN],
        unmasked=[
            STAGES / "unmasked" / OWN / name
            for name in (*DRAWN, "variants.tsv", "coefficients.tsv")
        ],
        ready=STUDY / "ready.json",
    log:
        STUDY_LOGS / "draw_report.log",
    localrule: True
    threads: 2
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            DrawReport,
            part_of="report",
            **MASKING,
            config=of_study(lambda config: config.without("simulation")),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"
