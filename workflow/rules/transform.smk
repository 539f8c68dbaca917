# From the extracted tables to numbers. The scan reads these, so they come before the variants.
from strifle.stages.prepare.transform import Transform


rule transform:
    """Code categories as indicators, and take log(1+x) of counts."""
    input:
        people=STAGES / "extract/people.parquet",
        predictors=STAGES / "extract/predictors.parquet",
        rules=STAGES / "extract/rules.json",
        columns=STAGES / "extract/surrogate_columns.parquet",
        surrogates=STAGES / "extract/surrogates.parquet",
        components=if_wanted(PrincipalComponents, "scores"),
        about=if_wanted(PrincipalComponents, "about"),
    output:
        predictors=STAGES / "transform/predictors.npy",
        surrogates=STAGES / "transform/surrogates.npy",
        codings=STAGES / "transform/codings.json",
        anchor=STAGES / "transform/anchor.npz",
        notes=STAGES / "transform/notes.json",
    log:
        LOGS / "transform.log",
    group:
        FITS
    resources:
        mem_mb=memory(1000, per_mb=60, of=input_size("surrogates")),
        runtime=minutes(15, per_gb=60, of=input_size("surrogates")),
        group_slot=in_turn,
    params:
        **job(Transform),
    shell:
        "{params.command:q} {threads} {log:q}"
