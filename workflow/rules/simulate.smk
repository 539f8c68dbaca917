CELLS = {
    f"{cell.design}-p{cell.p}-nu{cell.nu:g}-n{cell.source_labels}": cell
    for cell in SIMULATION.cells()
}
# Cells that differ only in their source labels have one truth.
TRUTHS = {name.rpartition("-")[0]: cell for name, cell in CELLS.items()}
# Without the grid and the number of replicates, so that adding to them redoes nothing.
SHARED = SIMULATION.without("designs", "p", "nu", "source_labels", "replicates", "batch")

job(
    "simulate_truth",
    output=stored("simulate", truth="{design}.truth.npy"),
    told=lambda wildcards: dict(vars(TRUTHS[wildcards.design]), reading=SIMULATION.reading),
)

job(
    "simulate_batch",
    output=stored("simulate", replicates="{cell}/{first}-{last}.parquet"),
    told=lambda wildcards: dict(simulation=SHARED, cell=CELLS[wildcards.cell]),
)

job(
    "simulate",
    input=dict(
        truths=[
            rules.simulate_truth.output.truth.format(design=name.rpartition("-")[0])
            for name in CELLS
        ],
        replicates=[
            rules.simulate_batch.output.replicates.format(cell=name, first=b[0], last=b[-1])
            for name in CELLS
            for b in SIMULATION.batches()
        ],
    ),
    output=dict(
        results=summary_file("simulation/results.tsv"),
        tables=summary_file("simulation/tables.md"),
        plot=[summary_file(f"simulation/errors.{ending}") for ending in ("png", "pdf")],
    ),
    local=True,
    told=lambda wildcards: dict(simulation=SIMULATION),
)
