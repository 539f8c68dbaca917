# Cross-validation, as a job for each repeat.
from strifle.stages.evaluate.assess import Assess, assessed
from strifle.stages.evaluate.evaluate import Evaluate
from strifle.stages.evaluate.evaluate_everyone import EvaluateEveryone, repeats_of_everyone
from strifle.stages.evaluate.evaluate_repeat import EvaluateRepeat

# The first repeat of evaluate_everyone fits Stack+ again without each source and each prior's two scores.
MOST_BORROWED = len(CONFIG.cohort.sources) + 2 * len(CONFIG.priors)


rule evaluate_repeat:
    """Predict each labelled target person from fits that left them out."""
    input:
        **PREPARED,
        weights=STUDY / "density_ratio/weights.parquet",
        prior_scores=if_wanted(StandardizePriors, "scores"),
        prior_terms=if_wanted(StandardizePriors, "terms"),
        lessons=if_wanted(SourceLessons, "lessons"),
    output:
        predictions=STUDY / "evaluate/{repeat}.parquet",
        notes=STUDY / "evaluate/{repeat}.notes.json",
    log:
        STUDY_LOGS / "evaluate_repeat/{repeat}.log",
    resources:
        mem_mb=memory(1000, per_mb=10, of=anchored_size),
        runtime=minutes(15, per_gb=1500, of=features_size),
    params:
        **job(
            EvaluateRepeat,
            part_of="evaluate",
            wanted=CONFIG.evaluation.repeats > 0,
            each=lambda config: dict(repeat=range(1, config.repeats + 1)),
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
        weights=STUDY / "density_ratio/weights.parquet",
        prior_scores=if_wanted(StandardizePriors, "scores"),
        prior_terms=if_wanted(StandardizePriors, "terms"),
        lessons=if_wanted(SourceLessons, "lessons"),
    output:
        predictions=STUDY / "evaluate_everyone/{repeat}.parquet",
        surrogates=STUDY / "evaluate_everyone/{repeat}.surrogates.json",
        notes=STUDY / "evaluate_everyone/{repeat}.notes.json",
    log:
        STUDY_LOGS / "evaluate_everyone/{repeat}.log",
    resources:
        mem_mb=memory(1000, per_mb=10, of=anchored_size),
        runtime=minutes(15, per_gb=1500 + 500 * MOST_BORROWED, of=features_size),
    params:
        **job(
            EvaluateEveryone,
            part_of="evaluate",
            wanted=CONFIG.evaluation.repeats > 0,
            each=lambda config: dict(repeat=repeats_of_everyone(config)),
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
        predictions=of_own_study(EvaluateRepeat, "predictions"),
        everyone=of_own_study(EvaluateEveryone, "predictions"),
        surrogates=of_own_study(EvaluateEveryone, "surrogates"),
        codings=STUDY / "transform/codings.json",
        borrowed=STUDY / "outcome/borrowed.json",
    output:
        metrics=STUDY / "evaluate/metrics.tsv",
        phenotyping=STUDY / "evaluate/phenotyping.json",
        borrowed=STUDY / "evaluate/borrowed.json",
    log:
        STUDY_LOGS / "evaluate.log",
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
        people=STUDY / "extract/people.parquet",
        predictors=STUDY / "transform/predictors.npy",
        subgroups=if_wanted(ExtractSubgroups, "subgroups"),
        everyone=of_own_study(EvaluateEveryone, "predictions"),
        metrics=STUDY / "evaluate/metrics.tsv",
    output:
        tables=[STUDY / f"assess/{name}.parquet" for name in assessed(CONFIG)],
        unpooled=(
            [STUDY / "assess/unpooled/subgroups.parquet"] if CONFIG.evaluation.subgroups else []
        ),
    log:
        STUDY_LOGS / "assess.log",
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
