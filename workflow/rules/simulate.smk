# The paper's simulation study. Only the target `simulate` runs it.
from strifle.stages.simulate.simulate import Simulate
from strifle.stages.simulate.simulate_batch import SimulateBatch
from strifle.stages.simulate.simulate_truth import SimulateTruth

CELLS = {
    f"{cell.design}-p{cell.p}-nu{cell.nu:g}-n{cell.source_labels}": cell
    for cell in SIMULATION.cells()
}
# Cells that differ only in their source labels have one truth.
TRUTHS = {name.rpartition("-")[0]: cell for name, cell in CELLS.items()}
# Without the grid and the number of replicates, so that adding to them redoes nothing.
SHARED = SIMULATION.without("designs", "p", "nu", "source_labels", "replicates", "batch")


rule simulate_truth:
    """Work out the true coefficients of one design."""
    output:
        truth=STAGES / "simulate/{design}.truth.npy",
    log:
        LOGS / "simulate_truth/{design}.log",
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **job(
            SimulateTruth,
            design=lambda wildcards: TRUTHS[wildcards.design].design,
            p=lambda wildcards: TRUTHS[wildcards.design].p,
            nu=lambda wildcards: TRUTHS[wildcards.design].nu,
            reading=SIMULATION.reading,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule simulate_batch:
    """Run a batch of one cell's replicates."""
    output:
        replicates=STAGES / "simulate/{cell}/{first}-{last}.parquet",
    log:
        LOGS / "simulate_batch/{cell}/{first}-{last}.log",
    resources:
        mem_mb=memory(1500),
        runtime=minutes(15),
    params:
        **job(
            SimulateBatch,
            simulation=SHARED,
            cell=lambda wildcards: CELLS[wildcards.cell],
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule simulate:
    """Tabulate and plot the simulation's errors beside the published ones."""
    input:
        truths=[STAGES / f"simulate/{name.rpartition('-')[0]}.truth.npy" for name in CELLS],
        replicates=[
            STAGES / f"simulate/{name}/{batch[0]}-{batch[-1]}.parquet"
            for name in CELLS
            for batch in SIMULATION.batches()
        ],
    output:
        results=OUTPUT / "summary/simulation/results.tsv",
        tables=OUTPUT / "summary/simulation/tables.md",
        plot=expand(OUTPUT / "summary/simulation/errors.{ending}", ending=["png", "pdf"]),
    log:
        LOGS / "simulate.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            Simulate,
            simulation=SIMULATION,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"
