REPEATS = range(1, CONFIG.evaluation.repeats + 1)


rule evaluate_repeat:
    """Refit every method without each fold of the target's labels, and predict that fold."""
    input:
        **STUDY,
    output:
        predictions=stage_file("evaluate/{repeat}.parquet"),
        notes=stage_file("evaluate/{repeat}.notes.json"),
    log:
        log_file("evaluate_repeat/{repeat}"),
    conda:
        ENVIRONMENT
    params:
        task=task("evaluate_repeat"),
        command=plan.command,
    shell:
        RUN


rule evaluate:
    """Turn the held-out predictions into accuracy measures and their intervals."""
    input:
        predictions=expand(rules.evaluate_repeat.output.predictions, repeat=REPEATS),
    output:
        metrics=summary_file("metrics.tsv"),
    log:
        log_file("evaluate"),
    conda:
        ENVIRONMENT
    params:
        task=task("evaluate"),
        command=plan.command,
    shell:
        RUN
