# The fit of the whole genome. Linkage is the biobank's, and the rest is the disease's.
from strifle.stages.biobank.gather_ancestry import GatherAncestry
from strifle.stages.biobank.measure_linkage import MeasureLinkage
from strifle.stages.disease.check_gwas import CheckGwas
from strifle.stages.disease.fit_genome import FitGenome
from strifle.stages.disease.genome_phenotype import GenomePhenotype
from strifle.stages.disease.score_genome import ScoreGenome
from strifle.stages.disease.sum_genotypes import SumGenotypes

GENOME = STUDY / "genome"
BLOCKS = genome_blocks(CONFIG.genotype_files if CONFIG.whole_genome else [])
BLOCK_NUMBERS = {pair: number for number, pair in enumerate(zip(BLOCKS["part"], BLOCKS["block"]))}
ANCESTRY = BIOBANK / "ancestry/ancestry.npy"
PHENOTYPES = dict(
    phenotypes=GENOME / "phenotype/phenotypes.npz",
    populations=GENOME / "phenotype/populations.json",
)


rule gather_ancestry:
    """Gather everyone's principal components, which linkage is adjusted for."""
    input:
        samples=SAMPLES,
        components=if_wanted(PrincipalComponents, "scores"),
        about=if_wanted(PrincipalComponents, "about"),
        made=made_by_rules(GatherAncestry),
    output:
        ancestry=BIOBANK / "ancestry/ancestry.npy",
        stamp=BIOBANK / "ancestry/stamp.json",
    log:
        LOGS / "gather_ancestry.log",
    localrule: True
    resources:
        mem_mb=memory(1000, per_mb=5, of=size_of("tables")),
        runtime=minutes(15),
    params:
        **job(
            GatherAncestry,
            part_of="genome",
            wanted=CONFIG.whole_genome,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule measure_linkage:
    """Find one block's common variants, and their correlations in each population."""
    input:
        samples=SAMPLES,
        ancestry=ANCESTRY,
        made=made_by_rules(MeasureLinkage),
    output:
        common=BIOBANK / "linkage/{part}-{block}.parquet",
        linkage=BIOBANK / "linkage/{part}-{block}.bin",
        stamp=BIOBANK / "linkage/{part}-{block}.stamp.json",
    log:
        LOGS / "measure_linkage/{part}-{block}.log",
    threads: 1 if SMALL or len(BLOCK_NUMBERS) > 2 else 4
    resources:
        mem_mb=memory(1500, per_mb=12, of=linkage_size),
        runtime=minutes(15, per_gb=4, of=size_of("genotypes")),
    params:
        **job(
            MeasureLinkage,
            part_of="genome",
            wanted=CONFIG.whole_genome,
            reads=["genotypes"],
            each=BLOCKS,
            limits=THRESHOLDS.only("min_call_rate", "min_imputation_r2", "min_maf", "include_x"),
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule genome_phenotype:
    """Estimate everyone's phenotype, adjust it for the covariates, and deal the families into folds."""
    input:
        **PASSES,
        components=if_wanted(PrincipalComponents, "scores"),
        ancestry=ANCESTRY,
        made=made_by_rules(GenomePhenotype),
    output:
        **PHENOTYPES,
        stamp=GENOME / "phenotype/stamp.json",
        notes=GENOME / "phenotype/notes.json",
    log:
        STUDY_LOGS / "genome_phenotype.log",
    resources:
        mem_mb=memory(1000, per_mb=60, of=cohort_size),
        runtime=minutes(15, per_gb=60, of=cohort_size),
    params:
        **job(
            GenomePhenotype,
            part_of="genome",
            wanted=CONFIG.whole_genome,
            target=TARGET,
            preparation=PREPARATION,
            fit=CONFIG.fit.only("family", "seed", "tuning"),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule sum_genotypes:
    """Multiply one block's variants by the phenotype, in each population and fold."""
    input:
        **PHENOTYPES,
        samples=SAMPLES,
        common=BIOBANK / "linkage/{part}-{block}.parquet",
        made=made_by_rules(SumGenotypes),
    output:
        sums=GENOME / "sums/{part}-{block}.npy",
        stamp=GENOME / "sums/{part}-{block}.stamp.json",
    log:
        STUDY_LOGS / "sum_genotypes/{part}-{block}.log",
    resources:
        mem_mb=memory(1000, per_mb=12, of=longest_listing),
        runtime=minutes(15, per_gb=2, of=size_of("genotypes")),
    params:
        **job(
            SumGenotypes,
            part_of="genome",
            wanted=CONFIG.whole_genome,
            reads=["genotypes"],
            each=BLOCKS,
            include_x=THRESHOLDS.include_x,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


# All that the study's own people say of the genome.
EVIDENCE = dict(
    **PHENOTYPES,
    common=if_wanted(MeasureLinkage, "common"),
    linkage=if_wanted(MeasureLinkage, "linkage"),
    sums=if_wanted(SumGenotypes, "sums"),
)


rule check_gwas:
    """Check an outside GWAS against the genotypes, and fit it to their linkage."""
    input:
        **EVIDENCE,
        made=made_by_rules(CheckGwas),
    output:
        z=GENOME / "gwas/{part}.npy",
        linkage=GENOME / "gwas/{part}.bin",
        left_out=GENOME / "gwas/{part}.parquet",
        about=GENOME / "gwas/{part}.json",
        stamp=GENOME / "gwas/{part}.stamp.json",
        notes=GENOME / "gwas/{part}.notes.json",
    log:
        STUDY_LOGS / "check_gwas/{part}.log",
    threads: 1 if SMALL else 2
    resources:
        mem_mb=memory(1500, per_mb=1, of=gwas_size, at_most=32_000),
        runtime=minutes(15, per_gb=5, of=gwas_size),
    params:
        **job(
            CheckGwas,
            part_of="genome",
            wanted=bool(CONFIG.gwas),
            reads=["gwas"],
            each=dict(part=range(len(CONFIG.gwas))),
            listed=lambda wildcards: CONFIG.gwas[int(wildcards.part)],
            build=CONFIG.build,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule fit_genome:
    """Fit all the common variants together, once without each fold."""
    input:
        **EVIDENCE,
        gwas_z=if_wanted(CheckGwas, "z"),
        gwas_linkage=if_wanted(CheckGwas, "linkage"),
        gwas_about=if_wanted(CheckGwas, "about"),
    output:
        weights=GENOME / "fit/weights.parquet",
        about=GENOME / "fit/about.json",
    log:
        STUDY_LOGS / "fit_genome.log",
    threads: 1 if SMALL else 4
    resources:
        mem_mb=memory(1500, per_mb=2, of=input_size("linkage", "gwas_linkage")),
        runtime=minutes(15, per_gb=10, of=input_size("linkage", "gwas_linkage")),
    params:
        **job(
            FitGenome,
            part_of="genome",
            wanted=CONFIG.whole_genome,
            seed=CONFIG.seed,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule score_genome:
    """Sum one block's part of everyone's score, by the fit that left them out."""
    input:
        **PHENOTYPES,
        samples=SAMPLES,
        weights=GENOME / "fit/weights.parquet",
        made=made_by_rules(ScoreGenome),
    output:
        scores=GENOME / "scores/{part}-{block}.npy",
        stamp=GENOME / "scores/{part}-{block}.stamp.json",
    log:
        STUDY_LOGS / "score_genome/{part}-{block}.log",
    resources:
        mem_mb=memory(1000, per_mb=12, of=longest_listing),
        runtime=minutes(15, per_gb=2, of=size_of("genotypes")),
    params:
        **job(
            ScoreGenome,
            part_of="genome",
            wanted=CONFIG.whole_genome,
            reads=["genotypes"],
            each=BLOCKS,
            number=lambda wildcards: BLOCK_NUMBERS[wildcards.part, wildcards.block],
            include_x=THRESHOLDS.include_x,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"
