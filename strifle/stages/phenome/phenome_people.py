"""What the diseases' phenotypes take from the cohort. Any other predictor may be genetic."""

import re

import polars as pl

from strifle.cohort.populations import OTHER
from strifle.cohort.sex import male_code, stated_sex
from strifle.config import Config
from strifle.runner.stage import Files, ReadsTables
from strifle.study.roster import listed_people, read_roster, roster_predictors, stated_sample_ids
from strifle.study.tables import Sections

_AGE = re.compile(r"(?i)age([_ ].*)?|.*[_ ]age|birth_?year|year_of_birth|yob")
_LEAST_NAMED = 20  # people of a population. A rarer one's name may be free text.


class PhenomePeople(ReadsTables):
    @classmethod
    def part(cls, config: Config) -> pl.DataFrame:
        assert config.diseases
        ids = read_roster(config)["id"]
        people = stated_sample_ids(config.cohort, ids)
        people = people.join(listed_people(config.cohort), "id", "left", maintain_order="left")
        is_named = pl.len().over("group") >= max(_LEAST_NAMED, config.report.min_count)
        spelling = pl.col("written").mode().min().over("group")
        people = people.select(
            "FID", "IID", "id", population=pl.when(is_named).then(spelling).fill_null(OTHER)
        )
        ages = roster_predictors(config, ids, _AGE.fullmatch).select(pl.selectors.numeric())
        age = ages.to_series() if ages.width else pl.lit(None, pl.Float64)
        columns = Sections.of(config).columns()
        sexes = stated_sex(columns.tables, columns.ids)
        if sexes is None:
            return people.with_columns(age=age, sex=pl.lit(None, pl.String))
        sex = ids.replace_strict(sexes["id"], sexes.to_series(1), default=None)
        male = male_code(sexes.to_series(1), config.diseases.male)
        if male:
            sex = (sex == male).replace_strict({True: "male", False: "female"}, default=None)
        return people.with_columns(age=age, sex=sex)

    def run(self, inputs: Files, outputs: Files) -> None:
        outputs.write_table("people", self.part(self.config))
