# Cross-validation, as a job for each repeat.
from strifle.stages.evaluate.assess import Assess, assessed
from strifle.stages.evaluate.evaluate import Evaluate
from strifle.stages.evaluate.evaluate_everyone import EvaluateEveryone, repeats_of_everyone
from strifle.stages.evaluate.evaluate_repeat import EvaluateRepeat

REPEATS = range(1, CONFIG.repeats + 1)
REPEATS_OF_EVERYONE = repeats_of_everyone(CONFIG)
# The first of those fits Stack+ again without each source and each of a prior's two scores.
MOST_BORROWED = len(CONFIG.cohort.sources) + 2 * len(CONFIG.priors)


rule evaluate_repeat:
    """Predict each labelled target person from fits that left them out."""
    input:
        **PREPARED,
        weights=STAGES / "density_ratio/weights.parquet",
        prior_scores=if_wanted(StandardizePriors, "scores"),
        prior_terms=if_wanted(StandardizePriors, "terms"),
        lessons=if_wanted(SourceLessons, "lessons"),
    output:
        predictions=STAGES / "evaluate/{repeat}.parquet",
        notes=STAGES / "evaluate/{repeat}.notes.json",
    log:
        LOGS / "evaluate_repeat/{repeat}.log",
    resources:
        mem_mb=memory(1000, per_mb=10, of=anchored_size),
        runtime=minutes(15, per_gb=1500, of=features_size),
    params:
        **job(
            EvaluateRepeat,
            part_of="evaluate",
            wanted=CONFIG.evaluation.repeats > 0,
            each=dict(repeat=REPEATS),
            **FITTING,
            fit=CONFIG.fit,
            methods=sorted(CONFIG.methods),
            primary=CONFIG.methods[0],
            folds=CONFIG.evaluation.folds,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule evaluate_everyone:
    """Predict the unlabelled in the same way too, for the assisted metrics and the gains."""
    input:
        **PREPARED,
        weights=STAGES / "density_ratio/weights.parquet",
        prior_scores=if_wanted(StandardizePriors, "scores"),
        prior_terms=if_wanted(StandardizePriors, "terms"),
        lessons=if_wanted(SourceLessons, "lessons"),
    output:
        predictions=STAGES / "evaluate_everyone/{repeat}.parquet",
        surrogates=STAGES / "evaluate_everyone/{repeat}.surrogates.json",
        notes=STAGES / "evaluate_everyone/{repeat}.notes.json",
    log:
        LOGS / "evaluate_everyone/{repeat}.log",
    resources:
        mem_mb=memory(1000, per_mb=10, of=anchored_size),
        runtime=minutes(15, per_gb=1500 + 500 * MOST_BORROWED, of=features_size),
    params:
        **job(
            EvaluateEveryone,
            part_of="evaluate",
            wanted=CONFIG.evaluation.repeats > 0,
            each=dict(repeat=REPEATS_OF_EVERYONE),
            **FITTING,
            fit=CONFIG.fit,
            methods=sorted(CONFIG.methods),
            primary=CONFIG.methods[0],
            folds=CONFIG.evaluation.folds,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule evaluate:
    """Measure each method's accuracy over the repeats."""
    input:
        predictions=expand(STAGES / "evaluate/{repeat}.parquet", repeat=REPEATS),
        everyone=expand(STAGES / "evaluate_everyone/{repeat}.parquet", repeat=REPEATS_OF_EVERYONE),
        surrogates=expand(
            STAGES / "evaluate_everyone/{repeat}.surrogates.json", repeat=REPEATS_OF_EVERYONE
        ),
        codings=STAGES / "transform/codings.json",
        borrowed=STAGES / "outcome/borrowed.json",
    output:
        metrics=STAGES / "evaluate/metrics.tsv",
        phenotyping=STAGES / "evaluate/phenotyping.json",
        borrowed=STAGES / "evaluate/borrowed.json",
    log:
        LOGS / "evaluate.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            Evaluate,
            part_of="evaluate",
            wanted=CONFIG.evaluation.repeats > 0,
            seed=CONFIG.seed,
            methods=CONFIG.methods,
            family=CONFIG.outcome.family,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule assess:
    """Write the calibration curves, and the best model's thresholds, subgroups and odds ratios."""
    input:
        people=STAGES / "extract/people.parquet",
        predictors=STAGES / "transform/predictors.npy",
        subgroups=if_wanted(ExtractSubgroups, "subgroups"),
        everyone=expand(STAGES / "evaluate_everyone/{repeat}.parquet", repeat=REPEATS_OF_EVERYONE),
        metrics=STAGES / "evaluate/metrics.tsv",
    output:
        tables=expand(STAGES / "assess/{name}.parquet", name=assessed(CONFIG)),
        unpooled=(
            [STAGES / "assess/unpooled/subgroups.parquet"] if CONFIG.evaluation.subgroups else []
        ),
    log:
        LOGS / "assess.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            Assess,
            part_of="evaluate",
            wanted=CONFIG.repeats > 0,
            methods=CONFIG.methods,
            family=CONFIG.outcome.family,
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"
