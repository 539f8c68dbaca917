# The disease's level: its surrogates and its variants. No label of the target is read.
from strifle.genome.blocks import genome_blocks
from strifle.genome.linkage import to_clump
from strifle.stages.disease.choose_variants import ChooseVariants
from strifle.stages.disease.discover_codes import DiscoverCodes
from strifle.stages.disease.extract_genotypes import ExtractGenotypes
from strifle.stages.disease.extract_surrogates import ExtractSurrogates
from strifle.stages.disease.scan_genotypes import ScanGenotypes
from strifle.stages.disease.scan_phenotype import ScanPhenotype
from strifle.study.features import preparation_of

PREPARATION = of_study(preparation_of)
COUNTS_ONE_LIST = CONFIG.events and not (CONFIG.timeline or CONFIG.diseases)


rule discover_codes:
    """Find the codes that go with the anchors."""
    input:
        roster=ROSTER,
        dates=if_wanted(ExtractTimeline, "dates"),
        before=if_wanted(ExtractTimeline, "predictors"),
        history=if_wanted(ExtractTimeline, "history"),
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
        mem_mb=memory(1500, per_mb=4, of=size_of("events"), at_most=4500),
        runtime=minutes(15, per_gb=10, of=size_of("events")),
        group_slot=in_turn,
    params:
        **job(
            DiscoverCodes,
            part_of="extract",
            wanted=CONFIG.surrogates.discover is not None,
            reads=["events", "codes", "map"],
            id=CONFIG.cohort.id,
            events=CONFIG.events,
            counting=CONFIG.surrogates.without("total", "measurements"),
            seed=CONFIG.seed,
            min_count=CONFIG.report.min_count,
            timeline=CONFIG.timeline,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule extract_surrogates:
    """Count each person's EHR events into surrogates, unless the timeline has counted them all."""
    input:
        roster=ROSTER,
        discovered=if_wanted(DiscoverCodes, "codes"),
        made=made_by_rules(ExtractSurrogates),
    output:
        counts=STAGES / "extract/events/counts.parquet",
        mentions=STAGES / "extract/events/mentions.parquet",
        matched_codes=STAGES / "extract/events/matched_codes.parquet",
        stamp=STAGES / "extract/events/stamp.json",
        notes=STAGES / "extract/events/notes.json",
    log:
        LOGS / "extract_surrogates.log",
    group:
        EXTRACTION
    resources:
        mem_mb=memory(1200, per_mb=2, of=size_of("events"), at_most=15_200),
        runtime=minutes(15, per_gb=10, of=size_of("events")),
        group_slot=in_turn,
    params:
        **job(
            ExtractSurrogates,
            part_of="extract",
            wanted=bool(CONFIG.surrogates.discover or COUNTS_ONE_LIST),
            reads=["events", "codes", "history"],
            search=Search.of(CONFIG),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


COUNTING = ExtractSurrogates if JOBS[ExtractSurrogates].wanted else ExtractTimeline
SURROGATES = DiseaseSurrogates if CONFIG.diseases else COUNTING
# What a study is assembled from, besides the cohort's tables.
PASSES = dict(
    checks=if_wanted(ExtractSamples, "checks"),
    samples=if_wanted(ExtractSamples, "samples"),
    links=if_wanted(ExtractSamples, "links"),
    dates=if_wanted(ExtractTimeline, "dates"),
    before=if_wanted(ExtractTimeline, "predictors"),
    history=if_wanted(ExtractTimeline, "history"),
    counts=if_wanted(SURROGATES, "counts"),
    mentions=if_wanted(SURROGATES, "mentions"),
)
# A scan is a study's own. Any other choice of variants is read once, for all the studies.
CHOSEN = STUDY if CONFIG.scans else STAGES
CHOSEN_LOGS = STUDY_LOGS if CONFIG.scans else LOGS


rule scan_phenotype:
    """Estimate the sources' phenotype from their surrogates, and adjust it for the covariates."""
    input:
        **PASSES,
        components=if_wanted(PrincipalComponents, "scores"),
        made=made_by_rules(ScanPhenotype),
    output:
        scan=CHOSEN / "screen/phenotype/scan.npz",
        stamp=CHOSEN / "screen/phenotype/stamp.json",
        notes=CHOSEN / "screen/phenotype/notes.json",
    log:
        CHOSEN_LOGS / "scan_phenotype.log",
    resources:
        mem_mb=memory(1000, per_mb=60, of=cohort_size),
        runtime=minutes(15, per_gb=60, of=cohort_size),
    params:
        **job(
            ScanPhenotype,
            part_of="screen",
            wanted=CONFIG.scans,
            preparation=PREPARATION,
            fit=CONFIG.fit.only("family", "seed", "tuning"),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule scan_genotypes:
    """Test each variant of one block of the genome against that phenotype."""
    input:
        samples=SAMPLES,
        scan=CHOSEN / "screen/phenotype/scan.npz",
        made=made_by_rules(ScanGenotypes),
    output:
        best=CHOSEN / "screen/blocks/{part}-{block}.best.parquet",
        points=CHOSEN / "screen/blocks/{part}-{block}.points.parquet",
        histogram=CHOSEN / "screen/blocks/{part}-{block}.histogram.npy",
        stamp=CHOSEN / "screen/blocks/{part}-{block}.stamp.json",
        notes=CHOSEN / "screen/blocks/{part}-{block}.notes.json",
    log:
        CHOSEN_LOGS / "scan_genotypes/{part}-{block}.log",
    resources:
        mem_mb=memory(1000, per_mb=12, of=longest_listing),
        runtime=minutes(15, per_gb=2, of=size_of("genotypes")),
    params:
        **job(
            ScanGenotypes,
            part_of="screen",
            wanted=CONFIG.scans,
            reads=["genotypes"],
            each=genome_blocks(CONFIG.genotype_files if CONFIG.scans else []),
            kept=to_clump(CONFIG.screen or 0),
            include_x=THRESHOLDS.include_x,
            min_count=CONFIG.report.min_count,
            min_r2=THRESHOLDS.min_imputation_r2,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule choose_variants:
    """Read the candidates, or clump the results of the scan or of a GWAS."""
    input:
        samples=SAMPLES,
        best=if_wanted(ScanGenotypes, "best"),
        histograms=if_wanted(ScanGenotypes, "histogram"),
        made=made_by_rules(ChooseVariants),
    output:
        candidates=CHOSEN / "screen/candidates.parquet",
        about=CHOSEN / "screen/about.json",
        stamp=CHOSEN / "screen/stamp.json",
        notes=CHOSEN / "screen/notes.json",
    log:
        CHOSEN_LOGS / "choose_variants.log",
    group:
        EXTRACTION
    resources:
        mem_mb=memory(1500, per_mb=15, of=size_of("candidates"), at_most=16_000),
        runtime=minutes(15, per_gb=1, of=size_of("genotypes")),
        group_slot=in_turn,
    params:
        **job(
            ChooseVariants,
            part_of="extract",
            wanted=bool(CONFIG.candidates or CONFIG.screen),
            reads=["candidates", "genotypes"],
            build=CONFIG.build if CONFIG.candidates else None,
            screen=CONFIG.screen,
            columns=CONFIG.genotypes.columns.given if CONFIG.genotypes else {},
            partial=bool(CONFIG.genotypes and CONFIG.genotypes.partial),
            min_r2=THRESHOLDS.min_imputation_r2,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule extract_genotypes:
    """Read one genotype file's dosages at the candidates."""
    input:
        samples=SAMPLES,
        candidates=if_wanted(ChooseVariants, "candidates"),
        scan=if_wanted(ScanPhenotype, "scan"),
        screen=if_wanted(ChooseVariants, "about"),
        made=made_by_rules(ExtractGenotypes),
    output:
        chance=CHOSEN / "extract/genotypes/{part}.chance.npy",
        dosages=CHOSEN / "extract/genotypes/{part}.npy",
        variants=CHOSEN / "extract/genotypes/{part}.parquet",
        stamp=CHOSEN / "extract/genotypes/{part}.stamp.json",
        notes=CHOSEN / "extract/genotypes/{part}.notes.json",
    log:
        CHOSEN_LOGS / "extract_genotypes/{part}.log",
    group:
        EXTRACTION
    resources:
        mem_mb=memory(1000, per_mb=12, of=longest_listing, at_most=4000),
        runtime=minutes(15, per_gb=2, of=size_of("genotypes")),
        group_slot=in_turn,
    params:
        **job(
            ExtractGenotypes,
            part_of="extract",
            wanted=CONFIG.has_own_variants,
            reads=["genotypes"],
            each=dict(part=range(len(CONFIG.genotype_files))),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


DOSAGES = if_wanted(ExtractGenotypes, "dosages")
