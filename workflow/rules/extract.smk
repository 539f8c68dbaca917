PARTS = range(len(CONFIG.genotype_files))

job(
    "extract_cohort",
    stage="extract",
    output=stored(
        "extract",
        "people.parquet",
        "predictors.parquet",
        "flow.parquet",
        "rules.json",
        surrogates="surrogate_columns.parquet",
        stamp="cohort.stamp.json",
        notes="cohort.notes.json",
    ),
    group="extract",
)
PEOPLE = rules.extract_cohort.output.people

job(
    "discover_codes",
    stage="extract",
    input=dict(people=PEOPLE, predictors=rules.extract_cohort.output.predictors),
    output=stored("extract/discovery", "codes.parquet", "stamp.json", "notes.json"),
    group="extract",
)

job(
    "extract_surrogates",
    stage="extract",
    input=dict(
        columns=rules.extract_cohort.output.surrogates,
        discovered=if_wanted("discover_codes", "codes"),
    ),
    output=stored(
        "extract",
        "surrogates.parquet",
        "matched_codes.parquet",
        stamp="surrogates.stamp.json",
        notes="surrogates.notes.json",
    ),
    group="extract",
)

job(
    "extract_genotypes",
    stage="extract",
    input=dict(people=PEOPLE),
    output=stored(
        "extract/genotypes",
        dosages="{part}.npy",
        variants="{part}.parquet",
        stamp="{part}.stamp.json",
        notes="{part}.notes.json",
    ),
    each=dict(part=PARTS),
    # A group asks for a core for each job that could run at once.
    group="extract" if len(PARTS) < GROUP_WIDTH else None,
)
DOSAGES = expand(rules.extract_genotypes.output.dosages, part=PARTS)

job(
    "extract_priors",
    stage="extract",
    input=dict(people=PEOPLE),
    output=stored(
        "extract/priors", "scores.parquet", "variants.parquet", "stamp.json", "notes.json"
    ),
)


rule extract:
    input:
        rules.extract_surrogates.output.surrogates,
        DOSAGES,
        if_wanted("extract_priors", "scores"),
