CELLS = {
    f"{cell.design}-p{cell.p}-nu{cell.nu:g}-n{cell.source_labels}": cell
    for cell in SIMULATION.cells()
}
# Cells that differ only in their source labels have one truth.
TRUTHS = {name.rpartition("-")[0]: cell for name, cell in CELLS.items()}


rule simulate_truth:
    """Find one design's true coefficients."""
    output:
        truth=stage_file("simulate/{design}.truth.npy"),
    log:
        log_file("simulate_truth/{design}"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("simulate_truth"),
    params:
        task=lambda wildcards: launch.truth_task(SIMULATION, TRUTHS[wildcards.design]),
        command=command,
    shell:
        RUN


rule simulate_batch:
    """Fit every method to some replicates of one cell."""
    output:
        replicates=stage_file("simulate/{cell}/{first}-{last}.parquet"),
    log:
        log_file("simulate_batch/{cell}/{first}-{last}"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("simulate_batch"),
    params:
        task=lambda wildcards: launch.batch_task(SIMULATION, CELLS[wildcards.cell]),
        command=command,
    shell:
        RUN


rule simulate:
    """Set the results beside the paper's tables."""
    input:
        truths=[
            rules.simulate_truth.output.truth.format(design=name.rpartition("-")[0])
            for name in CELLS
        ],
        replicates=[
            rules.simulate_batch.output.replicates.format(
                cell=name, first=batch[0], last=batch[-1]
            )
            for name in CELLS
            for batch in SIMULATION.batches()
        ],
    output:
        results=summary_file("simulation/results.tsv"),
        tables=summary_file("simulation/tables.md"),
        plot=expand(summary_file("simulation/errors.{format}"), format=FORMATS),
    log:
        log_file("simulate"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources("simulate"),
    params:
        task=literal(launch.task("simulate", SIMULATION.model_dump(mode="json"))),
        command=command,
    shell:
        RUN
