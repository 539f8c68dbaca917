GENOTYPES = [CONFIG.genotypes.path] if CONFIG.genotypes else []
PARTS = range(len(GENOTYPES))


rule extract_cohort:
    """Join the cohort tables, and keep the people who have all that is needed."""
    input:
        tables=literal([table.path for table in CONFIG.cohort.path]),
        exclude=literal(CONFIG.cohort.exclude or []),
        genotypes=literal(GENOTYPES),
        companions=literal([file for path in GENOTYPES for file in plan.companions(path)]),
    output:
        people=stage_file("extract/people.parquet"),
        predictors=stage_file("extract/predictors.parquet"),
        surrogates=stage_file("extract/surrogates.parquet"),
        flow=stage_file("extract/flow.parquet"),
        notes=stage_file("extract/notes.json"),
    log:
        log_file("extract_cohort"),
    conda:
        ENVIRONMENT
    params:
        task=task("extract_cohort"),
        command=plan.command,
    shell:
        RUN


rule extract_genotypes:
    """Read one genotype file for those people."""
    input:
        people=rules.extract_cohort.output.people,
        genotypes=lambda wildcards: GENOTYPES[int(wildcards.part)],
    output:
        dosages=stage_file("extract/genotypes/{part}.npy"),
        variants=stage_file("extract/genotypes/{part}.parquet"),
        notes=stage_file("extract/genotypes/{part}.notes.json"),
    log:
        log_file("extract_genotypes/{part}"),
    conda:
        ENVIRONMENT
    params:
        task=task("extract_genotypes"),
        command=plan.command,
    shell:
        RUN


DOSAGES = expand(rules.extract_genotypes.output.dosages, part=PARTS)


rule extract:
    input:
        rules.extract_cohort.output,
        DOSAGES,
