# The simulation study alone, for `strifle simulate`. Its config is the `simulation` section.
from strifle.runner.dates import restore_dates
from strifle.simulation.options import Simulation


include: "rules/common.smk"


SIMULATION = Simulation(**config)
CONFIG = None
OUTPUT = Path()
restore_dates(OUTPUT)


include: "rules/simulate.smk"


rule all:
    default_target: True
    input:
        rules.simulate.output,
