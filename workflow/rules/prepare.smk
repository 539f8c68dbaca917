rule filter_snps:
    """Filter variants by call rate, frequency and correlation, within populations."""
    input:
        people=rules.extract_cohort.output.people,
        dosages=DOSAGES,
        variants=expand(rules.extract_genotypes.output.variants, part=PARTS),
    output:
        table=summary_file("variants.tsv"),
        verdicts=stage_file("filter_snps/verdicts.parquet"),
        notes=stage_file("filter_snps/notes.json"),
    log:
        log_file("filter_snps"),
    conda:
        ENVIRONMENT
    params:
        task=task("filter_snps"),
        command=plan.command,
    shell:
        RUN


rule transform:
    """Code categories, and take log(1+x) of counts."""
    input:
        predictors=rules.extract_cohort.output.predictors,
        surrogates=rules.extract_cohort.output.surrogates,
    output:
        predictors=stage_file("transform/predictors.npy"),
        surrogates=stage_file("transform/surrogates.npy"),
        codings=stage_file("transform/codings.json"),
        notes=stage_file("transform/notes.json"),
    log:
        log_file("transform"),
    conda:
        ENVIRONMENT
    params:
        task=task("transform"),
        command=plan.command,
    shell:
        RUN


rule standardize:
    """Fill missing values and standardise."""
    input:
        people=rules.extract_cohort.output.people,
        predictors=rules.transform.output.predictors,
        surrogates=rules.transform.output.surrogates,
        verdicts=rules.filter_snps.output.verdicts,
        dosages=DOSAGES,
    output:
        features=stage_file("standardize/features.npy"),
        scaling=stage_file("standardize/scaling.json"),
        notes=stage_file("standardize/notes.json"),
    log:
        log_file("standardize"),
    conda:
        ENVIRONMENT
    params:
        task=task("standardize"),
        command=plan.command,
    shell:
        RUN
