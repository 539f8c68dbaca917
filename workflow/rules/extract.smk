GENOTYPES = [user_file(path) for path in plan.genotype_files(CONFIG)]
PARTS = range(len(GENOTYPES))
LISTED = CONFIG.genotypes and CONFIG.genotypes.variants
CANDIDATES = [user_file(LISTED)] if LISTED else []


rule extract_cohort:
    """Join the cohort tables, and keep the people who have all that is needed."""
    input:
        watched=watched("extract_cohort"),
        tables=files_behind([("people", table.path) for table in CONFIG.cohort.path]),
    output:
        people=stage_file("extract/people.parquet"),
        predictors=stage_file("extract/predictors.parquet"),
        surrogates=stage_file("extract/surrogate_columns.parquet"),
        flow=stage_file("extract/flow.parquet"),
        stamp=stage_file("extract/cohort.stamp.json"),
        notes=stage_file("extract/cohort.notes.json"),
    log:
        log_file("extract_cohort"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("extract_cohort"),
    params:
        task=watching_task("extract_cohort", "extract/cohort.stamp.json"),
        command=command,
    shell:
        RUN


rule extract_surrogates:
    """Count those people's events."""
    input:
        watched=watched("extract_surrogates"),
        columns=rules.extract_cohort.output.surrogates,
    output:
        surrogates=stage_file("extract/surrogates.parquet"),
        stamp=stage_file("extract/surrogates.stamp.json"),
        notes=stage_file("extract/surrogates.notes.json"),
    log:
        log_file("extract_surrogates"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("extract_surrogates"),
    params:
        task=watching_task("extract_surrogates", "extract/surrogates.stamp.json"),
        command=command,
    shell:
        RUN


rule extract_genotypes:
    """Read one genotype file for those people."""
    input:
        watched=watched("extract_genotypes"),
        people=rules.extract_cohort.output.people,
        genotypes=lambda wildcards: GENOTYPES[int(wildcards.part)],
        candidates=CANDIDATES,
    output:
        dosages=stage_file("extract/genotypes/{part}.npy"),
        variants=stage_file("extract/genotypes/{part}.parquet"),
        stamp=stage_file("extract/genotypes/{part}.stamp.json"),
        notes=stage_file("extract/genotypes/{part}.notes.json"),
    log:
        log_file("extract_genotypes/{part}"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("extract_genotypes"),
    params:
        task=watching_task("extract_genotypes", "extract/genotypes/{part}.stamp.json"),
        command=command,
    shell:
        RUN


DOSAGES = expand(rules.extract_genotypes.output.dosages, part=PARTS)


rule extract:
    input:
        rules.extract_surrogates.output.surrogates,
        DOSAGES,
