# The biobank's level: the heavy passes. They are for everyone, read no label and know no target.
from strifle.runner.snapshots import take_snapshots
from strifle.settings.preprocessing import Thresholds
from strifle.stages.biobank.extract_priors import ExtractPriors
from strifle.stages.biobank.extract_samples import ExtractSamples
from strifle.stages.biobank.extract_timeline import ExtractTimeline
from strifle.stages.biobank.principal_components import PrincipalComponents
from strifle.stages.biobank.roster import Roster
from strifle.study.records import Search

BIOBANK = STAGES / "biobank"
ROSTER = BIOBANK / "roster/roster.parquet"
SAMPLES = BIOBANK / "samples/samples.parquet"
THRESHOLDS = CONFIG.genotypes or Thresholds()


rule read_databases:
    """Copy what is needed from the databases, here, since compute nodes often cannot reach them."""
    output:
        SNAPSHOTS_TAKEN,
    log:
        LOGS / "read_databases.log",
    localrule: True
    run:
        with as_workflow_error():
            take_snapshots(CONFIG)


rule roster:
    """List the biobank's people and their dates. It reruns only if those change."""
    input:
        made=made_by_rules(Roster),
    output:
        roster=BIOBANK / "roster/roster.parquet",
        stamp=BIOBANK / "roster/stamp.json",
        notes=BIOBANK / "roster/notes.json",
    log:
        LOGS / "roster.log",
    group:
        EXTRACTION
    resources:
        mem_mb=memory(1000, per_mb=10, of=size_of("tables")),
        runtime=minutes(15, per_gb=20, of=size_of("tables")),
        group_slot=in_turn,
    params:
        **job(
            Roster,
            part_of="extract",
            wanted=bool(CONFIG.events or CONFIG.genotypes or CONFIG.priors),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule extract_timeline:
    """Split each person's EHR events at their index date."""
    input:
        roster=ROSTER,
        made=made_by_rules(ExtractTimeline),
    output:
        dates=STAGES / "extract/timeline/dates.parquet",
        predictors=STAGES / "extract/timeline/predictors.parquet",
        counts=STAGES / "extract/timeline/counts.parquet",
        mentions=STAGES / "extract/timeline/mentions.parquet",
        matched_codes=STAGES / "extract/timeline/matched_codes.parquet",
        history=STAGES / "extract/timeline/history.json",
        stamp=STAGES / "extract/timeline/stamp.json",
        notes=STAGES / "extract/timeline/notes.json",
    log:
        LOGS / "extract_timeline.log",
    group:
        EXTRACTION
    resources:
        mem_mb=memory(1500, per_mb=2, of=size_of("events"), at_most=15_500),
        runtime=minutes(15, per_gb=10, of=size_of("events")),
        group_slot=in_turn,
    params:
        **job(
            ExtractTimeline,
            part_of="extract",
            wanted=CONFIG.timeline is not None,
            reads=["events", "codes", "history"],
            search=Search.of(CONFIG),  # events, timeline, and what is counted
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule extract_samples:
    """Check each person's genotypes, and find who is related to whom."""
    input:
        roster=ROSTER,
        made=made_by_rules(ExtractSamples),
    output:
        checks=BIOBANK / "samples/checks.parquet",
        samples=BIOBANK / "samples/samples.parquet",
        links=BIOBANK / "samples/links.parquet",
        stamp=BIOBANK / "samples/stamp.json",
        notes=BIOBANK / "samples/notes.json",
    log:
        LOGS / "extract_samples.log",
    group:
        EXTRACTION
    threads: 1 if SMALL else 4
    resources:
        mem_mb=memory(1000, per_mb=20, of=kinship_size),
        runtime=minutes(15, per_gb=400, of=kinship_size),
        group_slot=in_turn,
    params:
        **job(
            ExtractSamples,
            part_of="extract",
            wanted=bool(CONFIG.genotypes),
            reads=(
                ["genotypes", "candidates"] if CONFIG.variants_in_use.candidates else ["genotypes"]
            ),
            in_use=CONFIG.variants_in_use,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule principal_components:
    """Compute everyone's principal components of ancestry."""
    input:
        samples=SAMPLES,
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
        runtime=minutes(15, per_gb=2, of=size_of("genotypes")),
    params:
        **job(
            PrincipalComponents,
            part_of="extract",
            wanted=CONFIG.computed_pcs > 0 or CONFIG.lacks_pcs,
            reads=["genotypes"],
            count=CONFIG.computed_pcs,
            min_count=CONFIG.report.min_count,
            min_r2=THRESHOLDS.min_imputation_r2,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule extract_priors:
    """Sum everyone's genetic score from each prior."""
    input:
        people=SAMPLES if CONFIG.genotypes else ROSTER,
        made=made_by_rules(ExtractPriors),
    output:
        facts=BIOBANK / "priors/facts.parquet",
        variants=BIOBANK / "priors/variants.parquet",
        totals=BIOBANK / "priors/totals.parquet",
        stamp=BIOBANK / "priors/stamp.json",
        notes=BIOBANK / "priors/notes.json",
    log:
        LOGS / "extract_priors.log",
    threads: 1 if SMALL else 4
    resources:
        mem_mb=memory(1000, per_mb=25, of=priors_size, at_most=32_000),
        runtime=minutes(15, per_gb=2, of=size_of("genotypes")),
    params:
        **job(
            ExtractPriors,
            part_of="extract",
            wanted=bool(CONFIG.priors),
            reads=["priors", "genotypes"],
            build=CONFIG.build,
            priors=CONFIG.priors,
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"
