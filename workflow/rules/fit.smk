job(
    "density_ratio",
    stage="density_ratio",
    input=PREPARED,
    output=stored("density_ratio", "weights.parquet", "diagnostics.json", "notes.json"),
    group="fit",
)
STUDY = dict(PREPARED, weights=rules.density_ratio.output.weights)

job(
    "source_lessons",
    stage="lessons",
    input=PREPARED | PRIORS,
    output=stored("lessons", "lessons.json", "notes.json"),
    group="fit",
)
GUIDED = dict(STUDY | PRIORS, lessons=if_wanted("source_lessons", "lessons"))


rule lessons:
    input:
        GUIDED["lessons"],


job(
    "meta_learning",
    stage="meta_learning",
    input=GUIDED,
    output=stored("meta_learning", "fits.json", "mixing.json", "notes.json"),
    group="fit",
)

job(
    "detect_transfer",
    stage="transfer_detection",
    input=STUDY,
    output=stored("transfer_detection", "decisions.json", "notes.json"),
    group="fit",
)
DECISIONS = rules.detect_transfer.output.decisions

job(
    "transfer_summary",
    stage="transfer_detection",
    input=dict(decisions=DECISIONS, diagnostics=rules.density_ratio.output.diagnostics),
    output=dict(summary=shown("transfer.json", "Model")),
    local=True,
)


rule transfer_detection:
    input:
        rules.transfer_summary.output,


job(
    "outcome_models",
    stage="outcome",
    input=dict(GUIDED, imputation=rules.meta_learning.output.fits, decisions=DECISIONS),
    output=stored("outcome", "fits.json", "borrowed.json", "notes.json"),
    group="fit",
)

job(
    "intervals",
    stage="outcome",
    input=dict(GUIDED, fits=rules.outcome_models.output.fits, decisions=DECISIONS),
    output=stored("outcome", "intervals.parquet", notes="intervals.notes.json"),
    threads=1 if SMALL else 2,
    group="fit",
)
INTERVALS = if_wanted("intervals", "intervals")


rule outcome:
    input:
        rules.outcome_models.output,
        INTERVALS,


job(
    "baselines",
    stage="baselines",
    input=STUDY,
    output=stored("baselines", "fits.json", "notes.json"),
    group="fit",
)
