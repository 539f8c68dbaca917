DEMO = (Path(str(workflow.current_basedir)).parents[1] / "demo").resolve()


rule demo_data:
    """Write the synthetic biobank that config/config.yaml reads."""
    output:
        **{name: str(DEMO / file) for name, file in plan.DEMO_FILES.items()},
    log:
        log_file("demo_data"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("demo_data"),
    params:
        task=literal(launch.task("demo_data", {})),
        command=command,
    shell:
        RUN
