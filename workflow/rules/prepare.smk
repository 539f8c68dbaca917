# A study's level starts here: from the passes and the labels to one standardised matrix of features.
from strifle.stages.prepare.extract_cohort import ExtractCohort
from strifle.stages.prepare.extract_subgroups import ExtractSubgroups
from strifle.stages.prepare.filter_variants import FilterVariants
from strifle.stages.prepare.standardize import Standardize
from strifle.stages.prepare.standardize_priors import StandardizePriors
from strifle.stages.prepare.transform import Transform
from strifle.stages.prepare.variant_table import VariantTable
from strifle.study.tables import Sections

MASKING = dict(min_count=CONFIG.report.min_count, is_one_of_several=HAS_OVERVIEW)


rule extract_cohort:
    """Select the study's people, give them their labels, and account for who is left out."""
    input:
        **PASSES,
        made=made_by_rules(ExtractCohort),
    output:
        people=STUDY / "extract/people.parquet",
        predictors=STUDY / "extract/predictors.parquet",
        surrogates=STUDY / "extract/surrogates.parquet",
        flow=STUDY / "extract/flow.parquet",
        columns=STUDY / "extract/columns.json",
        stamp=STUDY / "extract/cohort.stamp.json",
        notes=STUDY / "extract/cohort.notes.json",
    log:
        STUDY_LOGS / "extract_cohort.log",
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
            sections=of_study(Sections.of),  # cohort, outcome, timeline, and the choice of columns
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule extract_subgroups:
    """Read the columns within whose levels the accuracy is measured."""
    input:
        people=STUDY / "extract/people.parquet",
        made=made_by_rules(ExtractSubgroups),
    output:
        subgroups=STUDY / "extract/subgroups.parquet",
        stamp=STUDY / "extract/subgroups.stamp.json",
    log:
        STUDY_LOGS / "extract_subgroups.log",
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
            cohort=of_study(lambda config: config.cohort),
            columns=CONFIG.evaluation.subgroups,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule filter_variants:
    """Filter the variants by call rate, frequency and correlation."""
    input:
        people=STUDY / "extract/people.parquet",
        candidates=if_wanted(ChooseVariants, "candidates"),
        dosages=DOSAGES,
        variants=if_wanted(ExtractGenotypes, "variants"),
    output:
        verdicts=STUDY / "filter_snps/verdicts.parquet",
        notes=STUDY / "filter_snps/notes.json",
    log:
        STUDY_LOGS / "filter_variants.log",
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
            target=TARGET,
            candidates=CONFIG.candidates,
            thresholds=THRESHOLDS,
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule variant_table:
    """Write what became of each variant."""
    input:
        flow=STUDY / "extract/flow.parquet",
        verdicts=STUDY / "filter_snps/verdicts.parquet",
    output:
        table=shown("variants.tsv", "Data"),
    log:
        STUDY_LOGS / "variant_table.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            VariantTable,
            part_of="filter_snps",
            **MASKING,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule transform:
    """Code categories as indicators, and take log(1+x) of counts."""
    input:
        people=STUDY / "extract/people.parquet",
        predictors=STUDY / "extract/predictors.parquet",
        columns=STUDY / "extract/columns.json",
        surrogates=STUDY / "extract/surrogates.parquet",
        components=if_wanted(PrincipalComponents, "scores"),
        about=if_wanted(PrincipalComponents, "about"),
    output:
        predictors=STUDY / "transform/predictors.npy",
        surrogates=STUDY / "transform/surrogates.npy",
        codings=STUDY / "transform/codings.json",
        anchor=STUDY / "transform/anchor.npz",
        notes=STUDY / "transform/notes.json",
    log:
        STUDY_LOGS / "transform.log",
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
            target=TARGET,
            outcome=of_study(lambda config: config.outcome.without("name")),
            preparation=PREPARATION,
            rare_in=CONFIG.surrogates.anchor_rare_in,
            given_pcs=CONFIG.given_pcs,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule standardize:
    """Fill missing values, and standardise every feature."""
    input:
        people=STUDY / "extract/people.parquet",
        predictors=STUDY / "transform/predictors.npy",
        surrogates=STUDY / "transform/surrogates.npy",
        codings=STUDY / "transform/codings.json",
        verdicts=STUDY / "filter_snps/verdicts.parquet",
        dosages=DOSAGES,
        scan=if_wanted(ScanPhenotype, "scan"),
        chance=if_wanted(ExtractGenotypes, "chance"),
        genome_scores=if_wanted(ScoreGenome, "scores"),
        phenotypes=if_wanted(GenomePhenotype, "phenotypes"),
        populations=if_wanted(GenomePhenotype, "populations"),
    output:
        genome=STUDY / "standardize/genome.npy",
        features=STUDY / "standardize/features.npy",
        scaling=STUDY / "standardize/scaling.json",
        dimensions=STUDY / "standardize/dimensions.json",
        notes=STUDY / "standardize/notes.json",
    log:
        STUDY_LOGS / "standardize.log",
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
            target=TARGET,
            standardize=CONFIG.standardize,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


# What every fit reads.
PREPARED = dict(
    people=STUDY / "extract/people.parquet",
    codings=STUDY / "transform/codings.json",
    anchor=STUDY / "transform/anchor.npz",
    features=STUDY / "standardize/features.npy",
    scaling=STUDY / "standardize/scaling.json",
    dimensions=STUDY / "standardize/dimensions.json",
)


rule standardize_priors:
    """Put the priors' scores on the study's scale."""
    input:
        **PREPARED,
        predictors=STUDY / "transform/predictors.npy",
        facts=if_wanted(ExtractPriors, "facts"),
        totals=if_wanted(ExtractPriors, "totals"),
        variants=if_wanted(ExtractPriors, "variants"),
        made=made_by_rules(StandardizePriors),
    output:
        scores=STUDY / "priors/scores.parquet",
        sums=STUDY / "priors/sums.parquet",
        variants=STUDY / "priors/variants.parquet",
        terms=STUDY / "priors/terms.json",
        stamp=STUDY / "priors/stamp.json",
        notes=STUDY / "priors/notes.json",
    log:
        STUDY_LOGS / "standardize_priors.log",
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
            target=TARGET,
            standardize=CONFIG.standardize,
            priors=CONFIG.priors,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"
