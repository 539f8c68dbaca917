# From the extracted tables to one standardised matrix of features.
from strifle.stages.prepare.standardize import Standardize
from strifle.stages.prepare.standardize_priors import StandardizePriors


rule standardize:
    """Fill missing values, and standardise every feature."""
    input:
        people=STAGES / "extract/people.parquet",
        predictors=STAGES / "transform/predictors.npy",
        surrogates=STAGES / "transform/surrogates.npy",
        codings=STAGES / "transform/codings.json",
        verdicts=STAGES / "filter_snps/verdicts.parquet",
        dosages=DOSAGES,
        scan=if_wanted(ScanPhenotype, "scan"),
        screen=if_wanted(ChooseVariants, "about"),
    output:
        features=STAGES / "standardize/features.npy",
        scaling=STAGES / "standardize/scaling.json",
        dimensions=STAGES / "standardize/dimensions.json",
        notes=STAGES / "standardize/notes.json",
    log:
        LOGS / "standardize.log",
    group:
        FITS
    resources:
        mem_mb=memory(1500, per_mb=8, of=input_size("dosages"), at_most=4500),
        runtime=minutes(15, per_gb=80, of=input_size("dosages")),
        group_slot=in_turn,
    params:
        **job(Standardize),
    shell:
        "{params.command:q} {threads} {log:q}"


# What every fit reads.
PREPARED = dict(
    people=STAGES / "extract/people.parquet",
    codings=STAGES / "transform/codings.json",
    anchor=STAGES / "transform/anchor.npz",
    features=STAGES / "standardize/features.npy",
    scaling=STAGES / "standardize/scaling.json",
    dimensions=STAGES / "standardize/dimensions.json",
)


rule standardize_priors:
    """Put the priors' scores on the study's scale."""
    input:
        **PREPARED,
        predictors=STAGES / "transform/predictors.npy",
        scores=STAGES / "extract/priors/scores.parquet",
        variants=if_wanted(ExtractPriors, "variants"),
        made=made_by_rules(StandardizePriors),
    output:
        scores=STAGES / "priors/scores.parquet",
        terms=STAGES / "priors/terms.json",
        kinds=STAGES / "priors/kinds.json",
        stamp=STAGES / "priors/stamp.json",
        notes=STAGES / "priors/notes.json",
    log:
        LOGS / "standardize_priors.log",
    group:
        FITS
    resources:
        mem_mb=memory(1000, per_mb=15, of=input_size("variants")),
        runtime=minutes(15),
        group_slot=in_turn,
    params:
        **job(StandardizePriors),
    shell:
        "{params.command:q} {threads} {log:q}"
