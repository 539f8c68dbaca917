job(
    "filter_variants",
    stage="filter_snps",
    input=dict(
        people=PEOPLE,
        dosages=DOSAGES,
        variants=expand(rules.extract_genotypes.output.variants, part=PARTS),
    ),
    output=stored("filter_snps", "verdicts.parquet", "notes.json"),
    group="fit",
)

job(
    "variant_table",
    stage="filter_snps",
    input=dict(people=PEOPLE, verdicts=rules.filter_variants.output.verdicts),
    output=dict(table=shown("variants.tsv", "Data")),
    local=True,
)


rule filter_snps:
    input:
        rules.variant_table.output,


job(
    "transform",
    stage="transform",
    input=dict(
        people=PEOPLE,
        predictors=rules.extract_cohort.output.predictors,
        rules=rules.extract_cohort.output.rules,
        columns=rules.extract_cohort.output.surrogates,
        surrogates=rules.extract_surrogates.output.surrogates,
    ),
    output=stored("transform", "predictors.npy", "surrogates.npy", "codings.json", "notes.json"),
    group="fit",
)

job(
    "standardize",
    stage="standardize",
    input=dict(
        people=PEOPLE,
        predictors=rules.transform.output.predictors,
        surrogates=rules.transform.output.surrogates,
        codings=rules.transform.output.codings,
        verdicts=rules.filter_variants.output.verdicts,
        dosages=DOSAGES,
    ),
    output=stored("standardize", "features.npy", "scaling.json", "dimensions.json", "notes.json"),
    group="fit",
)
PREPARED = dict(
    people=PEOPLE,
    codings=rules.transform.output.codings,
    features=rules.standardize.output.features,
    scaling=rules.standardize.output.scaling,
    dimensions=rules.standardize.output.dimensions,
)

job(
    "standardize_priors",
    stage="priors",
    input=dict(
        PREPARED,
        predictors=rules.transform.output.predictors,
        scores=rules.extract_priors.output.scores,
    ),
    output=stored("priors", "scores.parquet", "terms.json", "stamp.json", "notes.json"),
    group="fit",
)
PRIORS = dict(prior_scores=if_wanted("standardize_priors", "scores"))


rule priors:
    input:
        PRIORS["prior_scores"],
