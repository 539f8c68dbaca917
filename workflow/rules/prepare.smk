# A study's level starts here: from the passes and the labels to one standardised matrix of features.
from strifle.stages.prepare.extract_cohort import ExtractCohort
from strifle.stages.prepare.extract_subgroups import ExtractSubgroups
from strifle.stages.prepare.filter_variants import FilterVariants
from strifle.stages.prepare.standardize import Standardize
from strifle.stages.prepare.standardize_priors import StandardizePriors
from strifle.stages.prepare.transform import Transform
from strifle.stages.prepare.variant_table import VariantTable
from strifle.study.tables import Sections


rule extract_cohort:
    """Select the study's people, give them their labels, and account for who is left out."""
    input:
        **PASSES,
        made=made_by_rules(ExtractCohort),
    output:
        people=STAGES / "extract/people.parquet",
        predictors=STAGES / "extract/predictors.parquet",
        surrogates=STAGES / "extract/surrogates.parquet",
        flow=STAGES / "extract/flow.parquet",
        columns=STAGES / "extract/columns.json",
        stamp=STAGES / "extract/cohort.stamp.json",
        notes=STAGES / "extract/cohort.notes.json",
    log:
        LOGS / "extract_cohort.log",
    group:
        EXTRACTION
    resources:
        mem_mb=memory(3000 if CONFIG.timeline else 1000, per_mb=20, of=cohort_size),
        runtime=minutes(15, per_gb=20, of=cohort_size),
        group_slot=in_turn,
    params:
        **job(
            ExtractCohort,
            part_of="extract",
            reads=["tables", "withdrawn", "codes"],
            sections=Sections.of(CONFIG),  # cohort, outcome, timeline, and the choice of columns
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule extract_subgroups:
    """Read the columns within whose levels the accuracy is measured."""
    input:
        people=STAGES / "extract/people.parquet",
        made=made_by_rules(ExtractSubgroups),
    output:
        subgroups=STAGES / "extract/subgroups.parquet",
        stamp=STAGES / "extract/subgroups.stamp.json",
    log:
        LOGS / "extract_subgroups.log",
    group:
        EXTRACTION
    resources:
        mem_mb=memory(1000, per_mb=5, of=size_of("tables")),
        runtime=minutes(15, per_gb=20, of=size_of("tables")),
        group_slot=in_turn,
    params:
        **job(
            ExtractSubgroups,
            part_of="extract",
            wanted=bool(CONFIG.evaluation.subgroups),
            reads=["tables"],
            cohort=CONFIG.cohort,
            columns=CONFIG.evaluation.subgroups,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule filter_variants:
    """Filter the variants by call rate, frequency and correlation."""
    input:
        people=STAGES / "extract/people.parquet",
        candidates=if_wanted(ChooseVariants, "candidates"),
        dosages=DOSAGES,
        variants=if_wanted(ExtractGenotypes, "variants"),
    output:
        verdicts=STAGES / "filter_snps/verdicts.parquet",
        notes=STAGES / "filter_snps/notes.json",
    log:
        LOGS / "filter_variants.log",
    group:
        FITS
    resources:
        mem_mb=memory(1000, per_mb=128, of=input_size("dosages"), at_most=4000),
        runtime=minutes(15, per_gb=160, of=input_size("dosages")),
        group_slot=in_turn,
    params:
        **job(
            FilterVariants,
            part_of="filter_snps",
            target=CONFIG.cohort.target,
            candidates=CONFIG.candidates,
            thresholds=THRESHOLDS,
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule variant_table:
    """Write what became of each variant."""
    input:
        flow=STAGES / "extract/flow.parquet",
        verdicts=STAGES / "filter_snps/verdicts.parquet",
    output:
        table=shown("variants.tsv", "Data"),
    log:
        LOGS / "variant_table.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            VariantTable,
            part_of="filter_snps",
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule transform:
    """Code categories as indicators, and take log(1+x) of counts."""
    input:
        people=STAGES / "extract/people.parquet",
        predictors=STAGES / "extract/predictors.parquet",
        columns=STAGES / "extract/columns.json",
        surrogates=STAGES / "extract/surrogates.parquet",
        components=if_wanted(PrincipalComponents, "scores"),
        about=if_wanted(PrincipalComponents, "about"),
    output:
        predictors=STAGES / "transform/predictors.npy",
        surrogates=STAGES / "transform/surrogates.npy",
        codings=STAGES / "transform/codings.json",
        anchor=STAGES / "transform/anchor.npz",
        notes=STAGES / "transform/notes.json",
    log:
        LOGS / "transform.log",
    group:
        FITS
    resources:
        mem_mb=memory(1000, per_mb=60, of=input_size("surrogates")),
        runtime=minutes(15, per_gb=60, of=input_size("surrogates")),
        group_slot=in_turn,
    params:
        **job(
            Transform,
            part_of="transform",
            target=CONFIG.cohort.target,
            outcome=CONFIG.outcome,
            preparation=PREPARATION,
            rare_in=CONFIG.surrogates.anchor_rare_in,
            given_pcs=CONFIG.given_pcs,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule standardize:
    """Fill missing values, and standardise every feature."""
    input:
        people=STAGES / "extract/people.parquet",
        predictors=STAGES / "transform/predictors.npy",
        surrogates=STAGES / "transform/surrogates.npy",
        codings=STAGES / "transform/codings.json",
        verdicts=STAGES / "filter_snps/verdicts.parquet",
        dosages=DOSAGES,
        scan=if_wanted(ScanPhenotype, "scan"),
        chance=if_wanted(ExtractGenotypes, "chance"),
        genome_scores=if_wanted(ScoreGenome, "scores"),
        phenotypes=if_wanted(GenomePhenotype, "phenotypes"),
        populations=if_wanted(GenomePhenotype, "populations"),
    output:
        genome=STAGES / "standardize/genome.npy",
        features=STAGES / "standardize/features.npy",
        scaling=STAGES / "standardize/scaling.json",
        dimensions=STAGES / "standardize/dimensions.json",
        notes=STAGES / "standardize/notes.json",
    log:
        LOGS / "standardize.log",
    group:
        FITS
    resources:
        mem_mb=memory(1500, per_mb=8, of=input_size("dosages"), at_most=4500),
        runtime=minutes(15, per_gb=80, of=input_size("dosages")),
        group_slot=in_turn,
    params:
        **job(
            Standardize,
            part_of="standardize",
            target=CONFIG.cohort.target,
            standardize=CONFIG.standardize,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


# What every fit reads.
PREPARED = dict(
    people=STAGES / "extract/people.parquet",
    codings=STAGES / "transform/codings.json",
    anchor=STAGES / "transform/anchor.npz",
    features=STAGES / "standardize/features.npy",
    scaling=STAGES / "standardize/scaling.json",
    dimensions=STAGES / "standardize/dimensions.json",
)


rule standardize_priors:
    """Put the priors' scores on the study's scale."""
    input:
        **PREPARED,
        predictors=STAGES / "transform/predictors.npy",
        facts=if_wanted(ExtractPriors, "facts"),
        totals=if_wanted(ExtractPriors, "totals"),
        variants=if_wanted(ExtractPriors, "variants"),
        made=made_by_rules(StandardizePriors),
    output:
        scores=STAGES / "priors/scores.parquet",
        sums=STAGES / "priors/sums.parquet",
        variants=STAGES / "priors/variants.parquet",
        terms=STAGES / "priors/terms.json",
        stamp=STAGES / "priors/stamp.json",
        notes=STAGES / "priors/notes.json",
    log:
        LOGS / "standardize_priors.log",
    group:
        FITS
    resources:
        mem_mb=memory(1000, per_mb=15, of=input_size("variants")),
        runtime=minutes(15),
        group_slot=in_turn,
    params:
        **job(
            StandardizePriors,
            part_of="priors",
            wanted=bool(CONFIG.priors),
            reads=["priors"],
            target=CONFIG.cohort.target,
            standardize=CONFIG.standardize,
            priors=CONFIG.priors,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"
