import sys
import tempfile
from importlib import import_module
from pathlib import Path

from strifle.runner.environment import limit_threads

PEERS = ["solver", "protocol", "candidates", "genome_speed", "genome_fit", "phenome_scale"]
SPEED = [
    "overhead",
    "scale",
    "extraction",
    "code_lists",
    "database",
    "anchor_cost",
    "genome_memory",
    "windows",
    "rounds",
    "many_studies",
    "genome_scale",
]
ACCURACY = [
    "anchored",
    "anchor_optimism",
    "drafts",
    "clean_studies",
    "clean_codes",
    "tasks",
    "polygenic",
    "designs",
    "review",
    "discovery",
    "sources",
    "coverage",
    "verdicts",
    "measures",
    "ancestry_claims",
    "continents",
    "screen",
    "whole_genome",
    "genome_claims",
    "wide",
    "relatives",
    "genotype_checks",
    "snp_filter",
    "censoring",
    "observation",
    "new_people",
    "stops",
    "lab_values",
    "at_risk",
    "phenotypes",
    "phenome",
    "sparse_signs",
    "overview_claims",
]
ROOMS = (
    dict.fromkeys(PEERS, "peers")
    | dict.fromkeys(SPEED, "speed")
    | dict.fromkeys(ACCURACY, "accuracy")
)

if __name__ == "__main__":
    names = sys.argv[1:] or PEERS + SPEED
    unknown = set(names) - set(ROOMS)
    if unknown:
        sys.exit(f"No benchmark {min(unknown)}. There are: {', '.join(ROOMS)}.")
    limit_threads("1")  # the peers inherit it
    for name in names:
        module = import_module(f"benchmarks.{ROOMS[name]}.{name}")
        print(f"\n## {name}: {module.__doc__}\n", flush=True)
        with tempfile.TemporaryDirectory(prefix="strifle-benchmark-") as folder:
            module.run(Path(folder))
