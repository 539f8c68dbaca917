"""The simulation study's settings."""

from dataclasses import dataclass
from itertools import product
from typing import Annotated, Literal

from pydantic import Field

from strifle.method.catalog import SIMULATED_METHODS, MethodName
from strifle.settings.base import OneOrMore, Settings
from strifle.settings.method import DensityRatioOptions, Penalties, Seed

DesignName = Literal["C1", "C2", "C3", "C4", "C5"]
Reading = Literal["tables", "printed"]


@dataclass(frozen=True)
class Cell:
    design: DesignName
    p: int
    nu: float
    source_labels: int


class Simulation(Settings):
    designs: OneOrMore[DesignName] = Field(
        ["C1", "C2", "C3", "C4", "C5"], min_length=1, description="The paper's configurations."
    )
    p: OneOrMore[Annotated[int, Field(ge=10, le=5000)]] = Field(
        [150, 1000], min_length=1, description="Numbers of predictors."
    )
    nu: OneOrMore[Annotated[float, Field(ge=0, le=0.5)]] = Field(
        [0.0, 0.1], min_length=1, description="Correlations between neighbouring features."
    )
    source_labels: OneOrMore[Annotated[int, Field(ge=50, le=10_000)]] = Field(
        [150, 1200], min_length=1, description="Numbers of labelled source people."
    )
    replicates: int = Field(10, ge=2, description="For each cell. The paper has 500.")
    batch: int = Field(10, ge=1, description="Replicates in one job.")
    seed: Seed = Field(1, description="Seeds the replicates.")
    reading: Reading = Field(
        "tables",
        description="The designs as they must be read to give the paper's tables, or as printed.",
    )
    methods: OneOrMore[MethodName] = Field(
        SIMULATED_METHODS, min_length=1, description="The methods."
    )
    penalty: Penalties = Field(Penalties(), description="The penalties.")
    density_ratio: DensityRatioOptions = Field(
        DensityRatioOptions(), description="The density ratio."
    )
    binarize: bool = Field(False, description="Impute 0 or 1 in place of a probability.")
    intervals: bool = Field(False, description="Also measure the coverage of the intervals.")

    def cells(self) -> list[Cell]:
        grid = product(self.designs, self.p, self.nu, self.source_labels)
        return [Cell(*values) for values in dict.fromkeys(grid)]

    def batches(self) -> list[range]:
        """The replicates' numbers. Whole batches keep their names when more are asked for."""
        numbers = range(1, self.replicates + 1)
        return [numbers[start : start + self.batch] for start in range(0, len(numbers), self.batch)]
