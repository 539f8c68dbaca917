"""The sources' phenotype from their surrogates, adjusted for the covariates and components."""

from dataclasses import replace

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.cohort.at_risk import ids_of_sex
from strifle.cohort.participants import Participants
from strifle.cohort.preparation import Preparation
from strifle.config import Config
from strifle.errors import collected_notes
from strifle.genome.association import Scan
from strifle.genome.families import families_of, with_family
from strifle.method.phenotypes import source_phenotypes
from strifle.preprocessing.scaling import standardise
from strifle.review.design import with_design
from strifle.runner.stage import Files, ReadsTables
from strifle.settings.method import FitSettings
from strifle.store.biobank import load_biobank, save_scan, with_rows
from strifle.store.prepared import as_everyone
from strifle.study.assembly import assemble
from strifle.study.labels import read_labels
from strifle.study.tables import Sections, Tables


class ScanPhenotype(ReadsTables):
    preparation: Preparation
    fit: FitSettings

    @staticmethod
    def part(config: Config) -> object:
        """The sources' labels and cells, and the settings by which they are read."""
        sections = Sections.of(config)
        tables = Tables(sections)
        people = read_labels(tables, sections).without(config.cohort.target).people
        columns = tables.columns
        cells: list[object] = []
        for i, rows in tables.rows.items():
            frame = rows.cells_of(people["id"]).frame
            cells += [frame[[columns.ids[i], *columns.read_from(i)]], columns.entries[i].missing]
        for charts in tables.reviews:
            ids, own = charts.of(people["id"])
            if charts.review.stated and len(ids):
                cells.append(own.frame[[charts.review.id, charts.review.stated]])
        if isinstance(config.outcome.sex, dict):
            cells.append(ids_of_sex(columns.tables, columns.ids, config.outcome.sex).to_frame())
        cohort = sections.cohort.model_dump(exclude={"path", "target", "exclude"})
        features = [sections.predictors, sections.surrogates, sections.timeline]
        return people, cells, cohort, sections.outcome.without("column"), features

    def run(self, inputs: Files, outputs: Files) -> None:
        samples = inputs.read_table("samples")
        links = inputs.read_table("links")
        with collected_notes():  # the study gives them
            sources = self._sources(inputs, samples, links)
            phenotype, covariates = self._phenotype(inputs, sources)
        rows = sources.people["row"].to_numpy()
        scan = Scan.of(phenotype, covariates).in_file(rows, len(samples))
        pairs = links.drop_nulls("likeness")
        first, second, likeness = (pairs[n].to_numpy() for n in ("first", "second", "likeness"))
        save_scan(outputs, scan.with_relatives(first, second, likeness))

    def _sources(self, inputs: Files, samples: pl.DataFrame, links: pl.DataFrame) -> Participants:
        """Without the relatives of any other population's people, since any may be the target."""
        sections = Sections.of(self.config)
        tables = Tables(sections)
        labels = read_labels(tables, sections).without(sections.cohort.target)
        sources = assemble(sections, tables, labels, load_biobank(inputs, sections.timeline))
        sources = with_rows(sources, samples)
        is_other = ~samples["id"].is_in(labels.people["id"].implode()).to_numpy()
        families = families_of(samples, links, int(is_other.sum()))
        own = families[sources.people["row"].to_numpy()]
        advice = "A source cannot be another population's families. Take it out of cohort.sources."
        unrelated = ~np.isin(own, families[is_other])
        sources = with_family(sources, own).only(unrelated, "unrelated to the others", advice)
        return with_design(sources, sections.outcome.review_strata)

    def _phenotype(self, inputs: Files, sources: Participants) -> tuple[Floats, Floats]:
        """With the covariates to adjust it for."""
        people = sources.people
        predictors = sources.predictors
        if inputs["components"] and len(inputs.read_table("components")):
            components = inputs.read_table("components")[people["row"]]
            predictors = pl.DataFrame([*predictors, *components])
        all_rows = np.full(len(people), True)  # here there is no target to judge rare terms by
        features = self.preparation.features(
            predictors, sources.surrogates, sources.rules, sources.counted, all_rows
        )
        raw = np.hstack([features.predictors.values, features.surrogates.values])
        everyone = as_everyone(people, "", raw, features.anchor)
        population = everyone.population
        blocks = standardise(
            lambda rows: raw[rows].copy(), population, population[0], "per_population"
        )[1]
        width = features.predictors.values.shape[1]
        covariates, surrogates = np.split(np.vstack(list(blocks)), [width], axis=1)
        if everyone.anchor:
            surrogates = np.column_stack([surrogates, everyone.anchor.count])
        phenotype = source_phenotypes(replace(everyone, features=surrogates), self.fit)
        # A covariate's effect may differ between sources, and so may a component's meaning.
        members = np.column_stack([population == name for name in everyone.sources])
        within = [covariates * one[:, None] for one in members.T]
        return phenotype, np.hstack([members, *within])
