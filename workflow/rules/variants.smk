# Which variants enter the models: the screen, their extraction, and the SNP filter.
from strifle.stages.variants.choose_variants import ChooseVariants
from strifle.stages.variants.extract_genotypes import ExtractGenotypes
from strifle.stages.variants.filter_variants import FilterVariants
from strifle.stages.variants.scan_genotypes import ScanGenotypes, scan_blocks
from strifle.stages.variants.scan_phenotype import ScanPhenotype
from strifle.stages.variants.variant_table import VariantTable

GENOTYPES_SIZE = user_files_size(ExtractGenotypes, "genotypes")
CANDIDATES_SIZE = user_files_size(ChooseVariants, "listed")


rule scan_phenotype:
    """Estimate the sources' phenotype from their surrogates, and adjust it for the covariates."""
    input:
        people=STAGES / "extract/people.parquet",
        predictors=STAGES / "transform/predictors.npy",
        surrogates=STAGES / "transform/surrogates.npy",
        anchor=STAGES / "transform/anchor.npz",
        relatives=STAGES / "extract/relatives.parquet",
    output:
        scan=STAGES / "screen/phenotype.npz",
        notes=STAGES / "screen/phenotype.notes.json",
    log:
        LOGS / "scan_phenotype.log",
    resources:
        mem_mb=memory(1000, per_mb=6, of=input_size("predictors", "surrogates")),
        runtime=minutes(15, per_gb=60, of=input_size("surrogates")),
    params:
        **job(ScanPhenotype),
    shell:
        "{params.command:q} {threads} {log:q}"


rule scan_genotypes:
    """Test each variant of one block of the genome against that phenotype."""
    input:
        people=STAGES / "extract/people.parquet",
        scan=STAGES / "screen/phenotype.npz",
        made=made_by_rules(ScanGenotypes),
    output:
        best=STAGES / "screen/blocks/{block}.best.parquet",
        points=STAGES / "screen/blocks/{block}.points.parquet",
        histogram=STAGES / "screen/blocks/{block}.histogram.npy",
        stamp=STAGES / "screen/blocks/{block}.stamp.json",
        notes=STAGES / "screen/blocks/{block}.notes.json",
    log:
        LOGS / "scan_genotypes/{block}.log",
    resources:
        mem_mb=memory(1000, per_mb=12, of=longest_listing),
        runtime=minutes(15, per_gb=2, of=user_files_size(ScanGenotypes, "genotypes")),
    params:
        **job(ScanGenotypes, block=scan_blocks(CONFIG)),
    shell:
        "{params.command:q} {threads} {log:q}"


rule choose_variants:
    """Read the candidates, or clump the results of the scan or of a GWAS."""
    input:
        people=STAGES / "extract/people.parquet",
        best=if_wanted(ScanGenotypes, "best"),
        histograms=if_wanted(ScanGenotypes, "histogram"),
        made=made_by_rules(ChooseVariants),
    output:
        candidates=STAGES / "screen/candidates.parquet",
        about=STAGES / "screen/about.json",
        stamp=STAGES / "screen/stamp.json",
        notes=STAGES / "screen/notes.json",
    log:
        LOGS / "choose_variants.log",
    group:
        EXTRACTION
    resources:
        mem_mb=memory(1500, per_mb=15, of=CANDIDATES_SIZE, at_most=16_000),
        runtime=minutes(15, per_gb=1, of=user_files_size(ChooseVariants, "genotypes")),
        group_slot=in_turn,
    params:
        **job(ChooseVariants),
    shell:
        "{params.command:q} {threads} {log:q}"


rule extract_genotypes:
    """Read one genotype file's dosages for the study's people."""
    input:
        people=STAGES / "extract/people.parquet",
        candidates=if_wanted(ChooseVariants, "candidates"),
        made=made_by_rules(ExtractGenotypes),
    output:
        dosages=STAGES / "extract/genotypes/{part}.npy",
        variants=STAGES / "extract/genotypes/{part}.parquet",
        stamp=STAGES / "extract/genotypes/{part}.stamp.json",
        notes=STAGES / "extract/genotypes/{part}.notes.json",
    log:
        LOGS / "extract_genotypes/{part}.log",
    group:
        EXTRACTION
    resources:
        mem_mb=memory(1000, per_mb=12, of=longest_listing, at_most=4000),
        runtime=minutes(15, per_gb=2, of=GENOTYPES_SIZE),
        group_slot=in_turn,
    params:
        **job(ExtractGenotypes, part=PARTS),
    shell:
        "{params.command:q} {threads} {log:q}"


DOSAGES = expand(STAGES / "extract/genotypes/{part}.npy", part=PARTS)


rule filter_variants:
    """Filter the variants by call rate, frequency and correlation."""
    input:
        people=STAGES / "extract/people.parquet",
        candidates=if_wanted(ChooseVariants, "candidates"),
        dosages=DOSAGES,
        variants=expand(STAGES / "extract/genotypes/{part}.parquet", part=PARTS),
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
        **job(FilterVariants),
    shell:
        "{params.command:q} {threads} {log:q}"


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
        **job(VariantTable),
    shell:
        "{params.command:q} {threads} {log:q}"
