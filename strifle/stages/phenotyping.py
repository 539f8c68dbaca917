"""What the stages that find a phenotype for the genome have in common."""

from dataclasses import replace

import numpy as np

from strifle.arrays import Matrix
from strifle.cohort.at_risk import ids_of_sex
from strifle.cohort.participants import Participants
from strifle.cohort.preparation import Preparation
from strifle.config import Config
from strifle.method.study import Everyone
from strifle.preprocessing.scaling import standardise
from strifle.runner.stage import Files, ReadsTables
from strifle.settings.method import FitSettings
from strifle.store.biobank import load_biobank, with_rows
from strifle.store.prepared import as_everyone
from strifle.study.assembly import assemble
from strifle.study.labels import Labels, read_labels
from strifle.study.tables import Sections, Tables


class Phenotyping(ReadsTables):
    preparation: Preparation
    fit: FitSettings

    @staticmethod
    def taken(labels: Labels, config: Config) -> Labels:
        """The people and the labels that it may read."""
        raise NotImplementedError

    @classmethod
    def part(cls, config: Config) -> object:
        """Those people's labels and cells, and the settings by which they are read."""
        sections = Sections.of(config)
        tables = Tables(sections)
        people = cls.taken(read_labels(tables, sections), config).people
        columns = tables.columns
        cells: list[object] = []
        for i, rows in tables.rows.items():
            frame = rows.cells_of(people["id"]).frame
            cells += [frame[[columns.ids[i], *columns.read_from(i)]], columns.entries[i].missing]
        for charts in tables.reviews:
            ids, own = charts.of(people.drop_nulls("outcome")["id"])
            if charts.review.stated and len(ids):
                cells.append(own.frame[[charts.review.id, charts.review.stated]])
        if isinstance(config.outcome.sex, dict):
            cells.append(ids_of_sex(columns.tables, columns.ids, config.outcome.sex).to_frame())
        cohort = sections.cohort.model_dump(exclude={"path", "target", "exclude"})
        features = [sections.predictors, sections.surrogates, sections.timeline]
        return people, cells, cohort, sections.outcome.without("column"), features

    def assembled(self, inputs: Files) -> tuple[Participants, Labels]:
        """With each person's `row` among the samples."""
        sections = Sections.of(self.config)
        tables = Tables(sections)
        labels = self.taken(read_labels(tables, sections), self.config)
        people = assemble(sections, tables, labels, load_biobank(inputs, sections.timeline))
        return with_rows(people, inputs.read_table("samples")), labels

    def standardised(self, inputs: Files, study: Participants) -> tuple[Everyone, Matrix]:
        """The people, as sources whose features are their surrogates, and then their covariates."""
        people = study.people
        no_columns = people[["id"]].drop("id")  # which, unlike an empty table, has their rows
        predictors = no_columns.with_columns(study.predictors)
        if inputs["components"] and len(inputs.read_table("components")):
            predictors = predictors.with_columns(inputs.read_table("components")[people["row"]])
        surrogates = no_columns.with_columns(study.surrogates)
        all_rows = np.full(len(people), True)  # here there is no target to judge rare terms by
        features = self.preparation.features(
            predictors, surrogates, study.rules, study.counted, all_rows
        )
        raw = np.hstack([features.predictors.values, features.surrogates.values])
        everyone = as_everyone(people, "", raw, features.anchor)
        population = everyone.population
        blocks = standardise(
            lambda rows: raw[rows].copy(), population, population[0], "per_population"
        )[1]
        width = features.predictors.values.shape[1]
        covariates, signs = np.split(np.vstack(list(blocks)), [width], axis=1)
        if everyone.anchor:
            signs = np.column_stack([signs, everyone.anchor.count])
        return replace(everyone, features=signs), covariates
