# From the user's files to tables of the study's people.
from strifle.stages.extract.discover_codes import DiscoverCodes
from strifle.stages.extract.extract_cohort import ExtractCohort
from strifle.stages.extract.extract_priors import ExtractPriors
from strifle.stages.extract.extract_subgroups import ExtractSubgroups
from strifle.stages.extract.extract_surrogates import ExtractSurrogates
from strifle.stages.extract.extract_timeline import ExtractTimeline
from strifle.stages.extract.principal_components import PrincipalComponents

TABLES_SIZE = user_files_size(ExtractCohort, "tables")
EVENTS_SIZE = user_files_size(ExtractSurrogates, "events")


rule extract_timeline:
    """Split each person's EHR events at their index date."""
    input:
        made=made_by_rules(ExtractTimeline),
    output:
        dates=STAGES / "extract/timeline/dates.parquet",
        predictors=STAGES / "extract/timeline/predictors.parquet",
        surrogates=STAGES / "extract/timeline/surrogates.parquet",
        matched_codes=STAGES / "extract/timeline/matched_codes.parquet",
        history=STAGES / "extract/timeline/history.json",
        stamp=STAGES / "extract/timeline/stamp.json",
        notes=STAGES / "extract/timeline/notes.json",
    log:
        LOGS / "extract_timeline.log",
    group:
        EXTRACTION
    resources:
        mem_mb=memory(1500, per_mb=2, of=EVENTS_SIZE, at_most=15_500),
        runtime=minutes(15, per_gb=10, of=EVENTS_SIZE),
        group_slot=in_turn,
    params:
        **job(ExtractTimeline),
    shell:
        "{params.command:q} {threads} {log:q}"


rule extract_cohort:
    """Join the cohort's tables, find its families, and account for who is left out."""
    input:
        dates=if_wanted(ExtractTimeline, "dates"),
        before=if_wanted(ExtractTimeline, "predictors"),
        history=if_wanted(ExtractTimeline, "history"),
        made=made_by_rules(ExtractCohort),
    output:
        people=STAGES / "extract/people.parquet",
        predictors=STAGES / "extract/predictors.parquet",
        relatives=STAGES / "extract/relatives.parquet",
        flow=STAGES / "extract/flow.parquet",
        rules=STAGES / "extract/rules.json",
        surrogates=STAGES / "extract/surrogate_columns.parquet",
        stamp=STAGES / "extract/cohort.stamp.json",
        notes=STAGES / "extract/cohort.notes.json",
    log:
        LOGS / "extract_cohort.log",
    group:
        EXTRACTION
    threads: 4 if CONFIG.genotypes and not SMALL else 1
    resources:
        mem_mb=memory(3000 if CONFIG.timeline else 1000, per_mb=20, of=cohort_size),
        runtime=minutes(15, per_gb=400 if CONFIG.genotypes else 20, of=cohort_size),
        group_slot=in_turn,
    params:
        **job(ExtractCohort),
    shell:
        "{params.command:q} {threads} {log:q}"


rule discover_codes:
    """Find the codes that go with the anchors."""
    input:
        people=STAGES / "extract/people.parquet",
        predictors=STAGES / "extract/predictors.parquet",
        made=made_by_rules(DiscoverCodes),
    output:
        codes=STAGES / "extract/discovery/codes.parquet",
        stamp=STAGES / "extract/discovery/stamp.json",
        notes=STAGES / "extract/discovery/notes.json",
    log:
        LOGS / "discover_codes.log",
    group:
        EXTRACTION
    resources:
        mem_mb=memory(1500, per_mb=4, of=EVENTS_SIZE, at_most=4500),
        runtime=minutes(15, per_gb=10, of=EVENTS_SIZE),
        group_slot=in_turn,
    params:
        **job(DiscoverCodes),
    shell:
        "{params.command:q} {threads} {log:q}"


rule extract_surrogates:
    """Count each person's EHR events into surrogates."""
    input:
        columns=STAGES / "extract/surrogate_columns.parquet",
        people=STAGES / "extract/people.parquet",
        discovered=if_wanted(DiscoverCodes, "codes"),
        counts=if_wanted(ExtractTimeline, "surrogates"),
        matched=if_wanted(ExtractTimeline, "matched_codes"),
        history=if_wanted(ExtractTimeline, "history"),
        made=made_by_rules(ExtractSurrogates),
    output:
        surrogates=STAGES / "extract/surrogates.parquet",
        matched_codes=STAGES / "extract/matched_codes.parquet",
        stamp=STAGES / "extract/surrogates.stamp.json",
        notes=STAGES / "extract/surrogates.notes.json",
    log:
        LOGS / "extract_surrogates.log",
    group:
        EXTRACTION
    resources:
        mem_mb=memory(1200, per_mb=2, of=EVENTS_SIZE, at_most=15_200),
        runtime=minutes(15, per_gb=10, of=EVENTS_SIZE),
        group_slot=in_turn,
    params:
        **job(ExtractSurrogates),
    shell:
        "{params.command:q} {threads} {log:q}"


rule principal_components:
    """Compute everyone's principal components of ancestry."""
    input:
        people=STAGES / "extract/people.parquet",
        predictors=STAGES / "extract/predictors.parquet",
        made=made_by_rules(PrincipalComponents),
    output:
        scores=STAGES / "components/scores.parquet",
        projected=STAGES / "components/projected.parquet",
        loadings=STAGES / "components/loadings.parquet",
        about=STAGES / "components/about.json",
        stamp=STAGES / "components/stamp.json",
        notes=STAGES / "components/notes.json",
    log:
        LOGS / "principal_components.log",
    threads: 1 if SMALL else 4
    resources:
        mem_mb=memory(1500, per_mb=12, of=longest_listing),
        runtime=minutes(15, per_gb=2, of=user_files_size(PrincipalComponents, "genotypes")),
    params:
        **job(PrincipalComponents),
    shell:
        "{params.command:q} {threads} {log:q}"


rule extract_priors:
    """Sum everyone's genetic score from each prior."""
    input:
        people=STAGES / "extract/people.parquet",
        made=made_by_rules(ExtractPriors),
    output:
        scores=STAGES / "extract/priors/scores.parquet",
        variants=STAGES / "extract/priors/variants.parquet",
        stamp=STAGES / "extract/priors/stamp.json",
        notes=STAGES / "extract/priors/notes.json",
    log:
        LOGS / "extract_priors.log",
    threads: 1 if SMALL else 4
    resources:
        mem_mb=memory(1000, per_mb=25, of=priors_size, at_most=32_000),
        runtime=minutes(15, per_gb=2, of=user_files_size(ExtractPriors, "genotypes")),
    params:
        **job(ExtractPriors),
    shell:
        "{params.command:q} {threads} {log:q}"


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
        mem_mb=memory(1000, per_mb=5, of=TABLES_SIZE),
        runtime=minutes(15, per_gb=20, of=TABLES_SIZE),
        group_slot=in_turn,
    params:
        **job(ExtractSubgroups),
    shell:
        "{params.command:q} {threads} {log:q}"
