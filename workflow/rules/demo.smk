# The default config's data, so that plain `snakemake` works in a checkout.
from strifle.stages.demo.demo_data import FILES, DemoData

DEMO = os.path.relpath(WORKFLOW.parent / "demo")


rule demo_data:
    """Write the synthetic demo biobank."""
    output:
        **{name: f"{DEMO}/{file}" for name, file in FILES.items()},
    log:
        LOGS / "demo_data.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            DemoData,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"
