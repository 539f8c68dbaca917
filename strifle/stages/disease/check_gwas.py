"""An outside GWAS, checked against the genotypes and fitted to their linkage."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from numpy.typing import NDArray

from strifle.arrays import Floats
from strifle.cohort.populations import group_named
from strifle.errors import InputError, note
from strifle.genome.polygenic.gwas import USED, checked, matched, read_gwas
from strifle.runner.environment import shared_out
from strifle.runner.stage import Files, Stage
from strifle.settings.genotypes import GwasFile
from strifle.store.polygenic import groups_in, load_common, load_linkage, require_variants

if TYPE_CHECKING:
    from strifle.genome.polygenic.studies import Study


class CheckGwas(Stage):
    listed: GwasFile
    build: str | None
    effort = 4

    def run(self, inputs: Files, outputs: Files) -> None:
        from strifle.genome.polygenic.outside import fitted_to_linkage
        from strifle.stages.genome_studies import load_populations

        path = self.listed.path
        common = load_common(inputs)
        require_variants(common)
        populations = load_populations(inputs, common)
        named = {one.name: one.group for one in populations}
        group = group_named(self.listed.population, named, groups_in(common), path.name)
        results, people = read_gwas(self.listed, self.build)
        found = checked(
            matched(results, common, path), common[f"mean:{group}"], common[f"sd:{group}"], path
        )
        used = found.filter(status=USED)
        z = np.full(len(common), np.nan)
        z[used["variant"].to_numpy()] = (used["z"] / used["size"].sqrt()).to_numpy()
        linkage = load_linkage(inputs, common, group)
        for population in populations:
            z = self._without_shared_people(z, linkage, population, population is populations[0])

        fitted = []
        outliers = []
        with outputs.one("linkage").open("wb") as stream, shared_out() as each:
            for region in each(fitted_to_linkage, np.split(z, populations[0].ends[:-1]), linkage):
                stream.write(region.linkage.data)
                fitted.append(region.z)
                outliers.append(region.is_outlier)
        np.save(outputs.one("z"), np.concatenate(fitted))
        is_outlier = pl.Series(np.concatenate(outliers)).gather(found["variant"])
        status = (
            pl.when(is_outlier, status=USED).then(pl.lit("against_linkage")).otherwise("status")
        )
        account = found.select("row", variant="id", status=status)
        outputs.write_table("left_out", account.filter(pl.col("status") != USED))
        counts = dict(account["status"].value_counts().sort("status").iter_rows())
        counts["absent"] = len(results) - len(found)
        outputs.write_json("about", {"group": group, "people": people, "counts": counts})

    def _without_shared_people(
        self, z: Floats, linkage: list[NDArray[np.int16]], population: "Study", is_target: bool
    ) -> Floats:
        """People who are in both would count twice, and would not be held out of their score."""
        from strifle.genome.polygenic.overlap import shared_noise

        shared = shared_noise(z, linkage, population)
        if not shared:
            return z
        name = self.listed.path.name
        if is_target:
            raise InputError(
                f"The GWAS in {name} seems to include people of the target {population.name}: its "
                f"noise correlates with theirs, at {abs(shared):.2f}. Their accuracy would look "
                "better than it is. Under gwas, give results that leave this biobank out."
            )
        note(
            f"The GWAS in {name} seems to include people of {population.name}. Their part in it "
            "was taken out, so that they count once."
        )
        return np.asarray(
            (z - shared * np.nan_to_num(population.z_of_everyone)) / np.sqrt(1 - shared**2)
        )
