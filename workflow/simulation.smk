# The simulation study alone, for `strifle simulate`. Its config is the `simulation` section.
from strifle.simulation.options import Simulation


include: "rules/common.smk"


SIMULATION = Simulation(**config)
OUTPUT = Path()


include: "rules/simulate.smk"


rule all:
    default_target: True
    input:
        rules.simulate.output,
