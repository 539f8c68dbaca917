# For `strifle review`. It comes after the report, which does not need it.
from strifle.stages.evaluate.plan_review import PlanReview


rule plan_review:
    """Estimate each target person's label and risk, to draw the next charts by."""
    input:
        **PREPARED,
    output:
        plan=STUDY / "review/plan.parquet",
        notes=STUDY / "review/plan.json",
    log:
        STUDY_LOGS / "plan_review.log",
    resources:
        mem_mb=memory(1000, per_mb=8, of=anchored_size),
        runtime=minutes(15, per_gb=60, of=anchored_size),
    params:
        **job(
            PlanReview,
            target=TARGET,
            fit=CONFIG.fit.only("family", "seed", "tuning"),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"
