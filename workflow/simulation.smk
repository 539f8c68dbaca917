# The simulation study alone, for `strifle simulate`. Its config is the `simulation` section.
from pathlib import Path

from strifle.simulation.options import Simulation

SIMULATION, CONFIG, OUTPUT = Simulation(**config), None, Path()
STUDIES = {}
HAS_OVERVIEW = False


include: "rules/common.smk"
include: "rules/resources.smk"
include: "rules/simulate.smk"


rule all:
    """The simulation's tables and plot."""
    default_target: True
    input:
        rules.simulate.output,
