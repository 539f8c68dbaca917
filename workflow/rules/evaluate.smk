from strifle.stages.evaluate.evaluate_everyone import repeats_of_everyone

REPEATS, WHOLE_REPEATS = range(1, CONFIG.evaluation.repeats + 1), repeats_of_everyone(CONFIG)

job(
    "evaluate_repeat",
    stage="evaluate",
    input=GUIDED,
    output=stored("evaluate", predictions="{repeat}.parquet", notes="{repeat}.notes.json"),
    each=dict(repeat=REPEATS),
)
PREDICTIONS = expand(rules.evaluate_repeat.output.predictions, repeat=REPEATS)

job(
    "evaluate_everyone",
    stage="evaluate",
    input=GUIDED,
    output=stored(
        "evaluate_everyone",
        predictions="{repeat}.parquet",
        surrogates="{repeat}.surrogates.json",
        notes="{repeat}.notes.json",
    ),
    each=dict(repeat=WHOLE_REPEATS),
)

job(
    "evaluate",
    stage="evaluate",
    input=dict(
        predictions=PREDICTIONS,
        everyone=expand(rules.evaluate_everyone.output.predictions, repeat=WHOLE_REPEATS),
        surrogates=expand(rules.evaluate_everyone.output.surrogates, repeat=WHOLE_REPEATS),
        codings=rules.transform.output.codings,
    ),
    output=dict(
        metrics=shown("metrics.tsv", "Accuracy"), phenotyping=summary_file("phenotyping.json")
    ),
    local=True,
)

# For `strifle review` alone.
job("plan_review", input=PREPARED, output=stored("review", "plan.parquet", notes="plan.json"))
NOTES.remove(rules.plan_review.output.notes)
