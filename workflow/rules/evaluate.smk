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
    threads: 1
    resources:
        **resources("evaluate_repeat"),
    params:
        task=task("evaluate_repeat"),
        command=command,
    shell:
        RUN


PREDICTIONS = expand(rules.evaluate_repeat.output.predictions, repeat=REPEATS)


rule evaluate:
    """Turn the held-out predictions into accuracy measures and their intervals."""
    input:
        predictions=PREDICTIONS,
    output:
        metrics=shown("metrics.tsv", "Accuracy"),
    log:
        log_file("evaluate"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("evaluate"),
    params:
        task=task("evaluate"),
        command=command,
    shell:
        RUN
