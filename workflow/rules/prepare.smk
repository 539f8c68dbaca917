rule filter_variants:
    """Filter variants by call rate, frequency and correlation, within populations."""
    input:
        people=rules.extract_cohort.output.people,
        dosages=DOSAGES,
        variants=expand(rules.extract_genotypes.output.variants, part=PARTS),
        candidates=CANDIDATES,
    output:
        verdicts=stage_file("filter_snps/verdicts.parquet"),
        notes=stage_file("filter_snps/notes.json"),
    log:
        log_file("filter_variants"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("filter_variants"),
    params:
        task=task("filter_variants"),
        command=command,
    shell:
        RUN


rule variant_table:
    """Write the filter's verdicts for readers."""
    input:
        people=rules.extract_cohort.output.people,
        verdicts=rules.filter_variants.output.verdicts,
    output:
        table=shown("variants.tsv", "Data"),
    log:
        log_file("variant_table"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("variant_table"),
    params:
        task=task("variant_table"),
        command=command,
    shell:
        RUN


rule filter_snps:
    input:
        rules.variant_table.output,


rule transform:
    """Code categories, and take log(1+x) of counts."""
    input:
        predictors=rules.extract_cohort.output.predictors,
        columns=rules.extract_cohort.output.surrogates,
        surrogates=rules.extract_surrogates.output.surrogates,
    output:
        predictors=stage_file("transform/predictors.npy"),
        surrogates=stage_file("transform/surrogates.npy"),
        codings=stage_file("transform/codings.json"),
        notes=stage_file("transform/notes.json"),
    log:
        log_file("transform"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("transform"),
    params:
        task=task("transform"),
        command=command,
    shell:
        RUN


rule standardize:
    """Fill missing values and standardise."""
    input:
        people=rules.extract_cohort.output.people,
        predictors=rules.transform.output.predictors,
        surrogates=rules.transform.output.surrogates,
        codings=rules.transform.output.codings,
        verdicts=rules.filter_variants.output.verdicts,
        dosages=DOSAGES,
    output:
        features=stage_file("standardize/features.npy"),
        scaling=stage_file("standardize/scaling.json"),
        dimensions=stage_file("standardize/dimensions.json"),
        notes=stage_file("standardize/notes.json"),
    log:
        log_file("standardize"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("standardize"),
    params:
        task=task("standardize"),
        command=command,
    shell:
        RUN
