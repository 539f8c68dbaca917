# The saved models and the report.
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
from strifle.stages.report.report import Report
from strifle.stages.report.score_distributions import ScoreDistributions
from strifle.store.output_folder import ask_again_if_unpublished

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
        people=STAGES / "extract/people.parquet",
        outcome=STAGES / "outcome/fits.json",
        baselines=STAGES / "baselines/fits.json",
        codings=STAGES / "transform/codings.json",
        predictors=STAGES / "transform/predictors.npy",
        scaling=STAGES / "standardize/scaling.json",
        verdicts=STAGES / "filter_snps/verdicts.parquet",
        dosages=DOSAGES,
        prior_terms=if_wanted(StandardizePriors, "terms"),
        prior_sums=if_wanted(StandardizePriors, "sums"),
        genome=STAGES / "standardize/genome.npy",
        genome_fit=if_wanted(FitGenome, "about"),
        genome_weights=if_wanted(FitGenome, "weights"),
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
        **job(
            ScoreDistributions,
            part_of="report",
            wanted=bool(CONFIG.genotypes),
            target=CONFIG.cohort.target,
            methods=sorted(CONFIG.saved_models),
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule models:
    """Save each method's model, its exports, and a table of the coefficients."""
    input:
        flow=STAGES / "extract/flow.parquet",
        outcome=STAGES / "outcome/fits.json",
        baselines=STAGES / "baselines/fits.json",
        intervals=if_wanted(Intervals, "intervals"),
        characteristics=STAGES / "characteristics/characteristics.parquet",
        codings=STAGES / "transform/codings.json",
        scaling=STAGES / "standardize/scaling.json",
        verdicts=STAGES / "filter_snps/verdicts.parquet",
        prior_terms=if_wanted(StandardizePriors, "terms"),
        prior_variants=if_wanted(StandardizePriors, "variants"),
        genome_weights=if_wanted(FitGenome, "weights"),
        distributions=if_wanted(ScoreDistributions, "distributions"),
        history=if_wanted(ExtractTimeline, "history"),
    output:
        models=expand(SUMMARY / "models/{method}.json", method=CONFIG.saved_models),
        plink=expand(SUMMARY / "scores/{method}.plink.tsv", method=EXPORTED),
        loci=expand(SUMMARY / "scores/{method}.loci.tsv", method=EXPORTED),
        catalog=expand(SUMMARY / "scores/{method}.pgs.txt", method=EXPORTED),
        table=shown("coefficients.tsv", "Model"),
        coefficients=STAGES / "models/coefficients.parquet",
        notes=STAGES / "models/notes.json",
    log:
        LOGS / "models.log",
    localrule: SMALL or not (CONFIG.priors or CONFIG.whole_genome)
    resources:
        mem_mb=memory(1000, per_mb=25, of=input_size("prior_variants", "genome_weights")),
        runtime=minutes(15),
    params:
        **job(
            Models,
            part_of="report",
            min_count=CONFIG.report.min_count,
            methods=CONFIG.saved_models,
            title=CONFIG.report.title,
            outcome=CONFIG.disease,
            family=CONFIG.outcome.family,
            population=CONFIG.cohort.target,
            id_column=CONFIG.cohort.id,
            build=CONFIG.build,
            sex=CONFIG.outcome.sex if isinstance(CONFIG.outcome.sex, dict) else None,
            timeline=SAVED_TIMELINE,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule prior_table:
    """Write what became of each of the priors' variants."""
    input:
        flow=STAGES / "extract/flow.parquet",
        variants=STAGES / "priors/variants.parquet",
    output:
        table=SUMMARY / "prior_variants.tsv",
    log:
        LOGS / "prior_table.log",
    localrule: SMALL
    resources:
        mem_mb=memory(1000, per_mb=10, of=input_size("variants")),
        runtime=minutes(15),
    params:
        **job(
            PriorTable,
            part_of="report",
            wanted=bool(CONFIG.priors),
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule code_rule_table:
    """Write how many people meet the code rule, and its sensitivity and PPV."""
    input:
        people=STAGES / "extract/people.parquet",
        anchor=STAGES / "transform/anchor.npz",
    output:
        table=STAGES / "code_rule/code_rule.parquet",
    log:
        LOGS / "code_rule_table.log",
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
        people=STAGES / "extract/people.parquet",
        predictors=STAGES / "extract/predictors.parquet",
        subgroups=if_wanted(ExtractSubgroups, "subgroups"),
    output:
        table=STAGES / "characteristics/characteristics.parquet",
        unpooled=STAGES / "characteristics/unpooled/characteristics.parquet",
    log:
        LOGS / "characteristics.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            Characteristics,
            part_of="report",
            populations=[CONFIG.cohort.target, *CONFIG.cohort.sources],
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule phenotypes:
    """Write each person's probability of having the disease. It is private, like stages/."""
    input:
        people=STAGES / "extract/people.parquet",
        phenotypes=STAGES / "outcome/phenotypes.parquet",
        samples=if_wanted(ExtractSamples, "samples"),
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
        **job(
            Phenotypes,
            part_of="report",
            wanted=CONFIG.has_phenotypes,
            reads=["tables"],
            cohort=CONFIG.cohort,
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
STAMPS = ancient(outputs_so_far("stamp"))  # a stamp is rewritten when its study moves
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
    "matched_codes.tsv": CONFIG.events,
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
        people=STAGES / "extract/people.parquet",
        flow=STAGES / "extract/flow.parquet",
        verdicts=STAGES / "filter_snps/verdicts.parquet",
        codings=STAGES / "transform/codings.json",
        predictors=STAGES / "transform/predictors.npy",
        components=if_wanted(PrincipalComponents, "about"),
        screen=if_wanted(ChooseVariants, "about"),
        candidates=if_wanted(ChooseVariants, "candidates"),
        genome_fit=if_wanted(FitGenome, "about"),
        gwas=if_wanted(CheckGwas, "about"),
        gwas_left_out=if_wanted(CheckGwas, "left_out"),
        points=if_wanted(ScanGenotypes, "points"),
        discovered=if_wanted(DiscoverCodes, "codes"),
        matched_codes=if_wanted(COUNTING, "matched_codes"),
        weights=STAGES / "density_ratio/weights.parquet",
        mixing=STAGES / "meta_learning/mixing.json",
        borrowed=if_wanted(Evaluate, "borrowed") or STAGES / "outcome/borrowed.json",
        prior_variants=if_wanted(StandardizePriors, "variants"),
        transfer=STAGES / "transfer_detection/transfer.json",
        coefficients=STAGES / "models/coefficients.parquet",
        predictions=expand(STAGES / "evaluate/{repeat}.parquet", repeat=REPEATS),
        metrics=if_wanted(Evaluate, "metrics"),
        phenotyping=if_wanted(Evaluate, "phenotyping"),
        tables=TABLES,
        characteristics=STAGES / "characteristics/characteristics.parquet",
        unpooled=if_wanted(Assess, "unpooled") + if_wanted(Characteristics, "unpooled"),
        provenance=STAGES / "provenance/provenance.json",
        notes=NOTES,
        stamps=STAMPS,
        tables_read=ancient(if_wanted(ExtractCohort, "stamp")),
    output:
        summary=[SUMMARY / name for name in DRAWN],
        unmasked=[
            STAGES / "unmasked" / name for name in (*DRAWN, "variants.tsv", "coefficients.tsv")
        ],
        ready=STAGES / "ready.json",
    log:
        LOGS / "draw_report.log",
    localrule: True
    threads: 2
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            DrawReport,
            part_of="report",
            min_count=CONFIG.report.min_count,
            config=CONFIG.without("simulation"),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


MADE = made_so_far()
NAMES = [str(Path(path).relative_to(SUMMARY)) for path in MADE if SUMMARY in Path(path).parents]
ask_again_if_unpublished(STAGES / "ready.json", OUTPUT / "unmasked/report.html")


rule report:
    """Replace summary/ and unmasked/, each at once, now that all their files are made."""
    input:
        summary=as_inputs(SUMMARY / name for name in NAMES),
        unmasked=if_wanted(DrawReport, "unmasked"),
        phenotypes=if_wanted(Phenotypes, "table"),
        ready=STAGES / "ready.json",
        current=ancient(as_inputs(path for path in MADE if SUMMARY not in Path(path).parents)),
    output:
        page=published("report.html"),
        files=[published(name) for name in NAMES if name != "report.html"],
        unmasked=OUTPUT / "unmasked/report.html",
    log:
        LOGS / "report.log",
    localrule: True
    resources:
        mem_mb=memory(500),
        runtime=minutes(15),
    params:
        **job(
            Report,
            part_of="report",
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"
