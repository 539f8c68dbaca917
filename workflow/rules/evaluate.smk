REPEATS = range(1, CONFIG.evaluation.repeats + 1)

job(
    "evaluate_repeat",
    stage="evaluate",
    input=GUIDED,
    output=stored("evaluate", predictions="{repeat}.parquet", notes="{repeat}.notes.json"),
    each=dict(repeat=REPEATS),
)
PREDICTIONS = expand(rules.evaluate_repeat.output.predictions, repeat=REPEATS)

job(
    "evaluate",
    stage="evaluate",
    input=dict(predictions=PREDICTIONS),
    output=dict(metrics=shown("metrics.tsv", "Accuracy")),
    local=True,
)
