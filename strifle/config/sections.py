"""The config as a whole: the source of its validation, defaults, schema and reference."""

from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from strifle.limits import MOST_REPEATS
from strifle.method.catalog import CODE_RULE, DEFAULT_METHODS, MethodName, first_borrowing, using
from strifle.method.pipeline import Uses
from strifle.paths import expanded
from strifle.settings.base import OneOrMore, Settings, UserPath
from strifle.settings.cohort import Cohort, Outcome
from strifle.settings.databases import Located
from strifle.settings.diseases import ALL, Diseases
from strifle.settings.events import EventFiles, anchor_feature
from strifle.settings.features import Predictors, Surrogates, Timeline
from strifle.settings.genotypes import Genotypes, GwasFile, PriorFile, VariantsInUse
from strifle.settings.method import (
    DensityRatioOptions,
    FitSettings,
    Imputation,
    NonNegative,
    Penalties,
    Seed,
    Transfer,
    Tuning,
)
from strifle.settings.preprocessing import LISTED_MIN_MAF, SampleChecks, Standardize
from strifle.simulation.options import Simulation

WITHOUT_LABELS = "stack_plus"  # the method that can start from an anchor
WITHOUT_SOURCES = ["stack_plus", "sas", "sup"]


class Evaluation(Settings):
    folds: int = Field(10, ge=2, description="Folds of the target's labels.")
    repeats: int = Field(
        20, ge=0, le=MOST_REPEATS, description="How often to repeat them. 0 skips the evaluation."
    )
    subgroups: OneOrMore[str] = Field(
        [], description="Cohort columns, within whose levels the accuracy is measured too."
    )


class Report(Settings):
    title: str | None = Field(None, description="Names the data, on every plot and table.")
    coefficient_threshold: NonNegative = Field(
        0.1, description="The coefficient plot shows predictors with an estimate above this size."
    )
    min_count: int = Field(
        11,
        ge=0,
        description="Counts of people below this, other than 0, are masked in summary/, and "
        "terms that rest on so few stay out of the models.",
    )


class Config(Settings):
    output: UserPath = Field(
        Path("results"), validate_default=True, description="The folder for all results."
    )
    seed: Seed = Field(1, description="Seeds every random choice.")
    cohort: Cohort
    outcome: Outcome = Outcome()
    diseases: Diseases | None = Field(
        None, description="Many diseases at once: a phenotype for each, and models for some."
    )
    timeline: Timeline | None = Field(
        None, description="Predict who will get the disease after a day, and not who has it."
    )
    predictors: Predictors = Predictors()
    surrogates: Surrogates = Surrogates()
    events: OneOrMore[EventFiles] = Field([], description="EHR events, counted into surrogates.")
    genotypes: Genotypes | None = None
    gwas: OneOrMore[GwasFile] = Field(
        [], description="Outside summary statistics, which join the fit of the whole genome."
    )
    standardize: Standardize = Field(
        "per_population", description="Whose mean and SD each person's features are scaled by."
    )
    methods: OneOrMore[MethodName] = Field(
        DEFAULT_METHODS,
        min_length=1,
        description="The methods to fit, the primary one first. With surrogates.anchor the default "
        "is stack_plus, and with no outcome.column it alone is fitted. With no source, the default "
        "leaves out the methods that need one.",
    )
    priors: OneOrMore[PriorFile] = Field(
        [], description="Other models, for stack_plus to borrow from."
    )
    penalty: Penalties = Field(Penalties(), description="One penalty, or one for each stage.")
    tuning: Tuning = Tuning()
    density_ratio: DensityRatioOptions = DensityRatioOptions()
    transfer: Transfer = Transfer()
    imputation: Imputation = Imputation()
    intervals: bool = Field(
        True, description="Give debiased coefficients with intervals, for the methods that impute."
    )
    evaluation: Evaluation = Evaluation()
    report: Report = Report()
    simulation: Simulation = Field(Simulation(), description="For the target `simulate` alone.")

    def snapshots_in(self, folder: Path) -> Self:
        """With each database's `path` at its snapshot, which is all that the stages read."""
        counting, listed = self.surrogates, b""
        takes_all = counting.discover or self.diseases
        if self.databases and counting.codes and counting.codes.is_file() and not takes_all:
            listed = counting.codes.read_bytes() + str((counting.exclude, counting.total)).encode()
        asked: tuple[object, ...] = (
            counting.since,
            counting.until,
            counting.count,
            bool(takes_all),
            listed,
        )
        if self.timeline and self.databases:  # it keeps the days, whatever the windows are
            lists = (path.read_bytes() for path in self.predictors.code_lists if path.is_file())
            asked += (*lists, bool(self.predictors.measurements), "dated")
        if self.databases and counting.measurements and counting.measurements.is_file():
            asked += (counting.measurements.read_bytes(), "values")
        tables = [table.at_snapshot(folder) for table in self.cohort.path]
        events = [one.at_snapshot(folder, self.cohort.id, *asked) for one in self.events]
        cohort = self.cohort.model_copy(update={"path": tables})
        return self.model_copy(update={"cohort": cohort, "events": events})

    @property
    def anchors(self) -> list[str]:
        """Names or globs of surrogates."""
        discover = self.surrogates.discover if self.outcome.family == "binomial" else None
        return self.surrogates.anchor or [
            *map(anchor_feature, discover.anchors if discover else ())
        ]

    @property
    def anchored(self) -> bool:
        return bool(self.anchors or self.diseases)

    @property
    def has_overview(self) -> bool:
        """Whether its studies each have a folder, under one page."""
        return bool(self.diseases) or len(self.cohort.targets) > 1

    @property
    def has_phenotypes(self) -> bool:
        return self.anchored and WITHOUT_LABELS in self.methods

    @property
    def anchor_names(self) -> str:
        return " or ".join(name.removeprefix(anchor_feature("")) for name in self.anchors)

    @property
    def disease(self) -> str:
        """What the results call the outcome."""
        unnamed = self.anchored and self.outcome.label == Outcome().label
        usual = f"the disease behind {self.anchor_names}" if unnamed else self.outcome.label
        return self.outcome.name or usual

    @property
    def names_of_disease(self) -> list[str]:
        """All by which a list of charts may know it. The first is written there."""
        anchors = [name.removeprefix(anchor_feature("")) for name in self.anchors]
        names = [self.outcome.name, self.anchor_names, *anchors, self.outcome.column]
        return list(dict.fromkeys(filter(None, anchors + names if self.diseases else names)))

    @property
    def short_name(self) -> str:
        """The disease's, for a folder."""
        column = self.outcome.column if self.outcome.label != Outcome().label else None
        named = None if self.diseases else self.outcome.name or column
        return named or self.names_of_disease[0]

    @property
    def may_have_labels(self) -> bool:
        """With no column of labels, a second table may still be a round of review.

        The studies of a list of diseases all make the same files, whichever have labels.
        """
        return bool(self.outcome.column or self.diseases) or len(self.cohort.path) > 1

    @property
    def repeats(self) -> int:
        return self.evaluation.repeats if self.may_have_labels else 0

    @property
    def saved_models(self) -> list[str]:
        """With the code rule, if the evaluation may show that it is the model to use."""
        # Discovery's anchors may all be excluded, and then there is no rule.
        is_listed = self.surrogates.anchor or self.diseases
        has_rule = is_listed or (self.anchored and not self.surrogates.exclude)
        return [*self.methods, CODE_RULE] if has_rule and self.repeats else self.methods

    @property
    def databases(self) -> list[Located]:
        return [entry for entry in (*self.cohort.path, *self.events) if entry.url]

    @property
    def genotype_files(self) -> list[Path]:
        return expanded(self.genotypes.path) if self.genotypes else []

    @property
    def candidates(self) -> list[Path]:
        return [self.genotypes.variants] if self.genotypes and self.genotypes.variants else []

    @property
    def variants_in_use(self) -> VariantsInUse:
        if not self.genotypes:
            return VariantsInUse()
        checks = self.genotypes.model_dump(include={*SampleChecks.model_fields})
        if len(self.genotype_files) < 2:
            return VariantsInUse(**checks)
        # Components that nobody asked for make do with the files that have everyone.
        candidates = [] if self.computed_pcs or self.whole_genome else self.candidates
        return VariantsInUse(
            candidates=candidates,
            columns=self.genotypes.columns,
            include_x=self.genotypes.include_x,
            **checks,
        )

    @property
    def computed_pcs(self) -> int:
        """How many the user asks for."""
        return self.genotypes.pcs if self.genotypes and isinstance(self.genotypes.pcs, int) else 0

    @property
    def given_pcs(self) -> list[str]:
        """Names or globs of cohort columns."""
        return self.genotypes.pcs if self.genotypes and isinstance(self.genotypes.pcs, list) else []

    @property
    def lacks_pcs(self) -> bool:
        """Whether it has variants, and leaves it to the data what to do about ancestry."""
        return bool(self.genotypes and self.genotypes.pcs is None)

    @property
    def cohort_predictors(self) -> Predictors:
        """With the user's own principal components, which need not be listed twice."""
        columns = [*self.predictors.columns, *self.given_pcs]
        return self.predictors.model_copy(update={"columns": columns})

    @property
    def whole_genome(self) -> bool:
        return bool(self.genotypes and self.genotypes.whole_genome)

    @property
    def has_own_variants(self) -> bool:
        """Whether some variants are each a predictor."""
        return bool(self.candidates or self.screen or (self.genotypes and not self.whole_genome))

    @property
    def screen(self) -> int | None:
        return self.genotypes.screen if self.genotypes else None

    @property
    def scans(self) -> bool:
        """Summary statistics take the place of a scan."""
        return bool(self.screen and not self.candidates)

    @property
    def build(self) -> str | None:
        return self.genotypes.build if self.genotypes else None

    @property
    def weights_sources(self) -> bool:
        """From an anchor, Stack+ uses no density ratio. Discovery's anchors may match nothing."""
        has_anchor = self.surrogates.anchor or self.diseases or not self.outcome.column
        methods = (name for name in self.methods if name != WITHOUT_LABELS or not has_anchor)
        return bool(using(Uses.WEIGHTS, methods))

    @property
    def fit(self) -> FitSettings:
        sections = {key: value for key, value in self if key in FitSettings.model_fields}
        return FitSettings(family=self.outcome.family, **sections)

    @field_validator("genotypes")
    @classmethod
    def _listed_variants_may_be_rare(cls, given: Genotypes | None) -> Genotypes | None:
        if given and given.variants and "min_maf" not in given.model_fields_set:
            return given.model_copy(update={"min_maf": LISTED_MIN_MAF})
        return given

    @model_validator(mode="after")
    def _diseases_agree(self) -> Self:
        if not self.cohort.target and (not self.diseases or self.diseases.models):
            raise ValueError("a model needs its population. Add cohort.target or cohort.targets")
        if not self.diseases:
            return self
        models = self.diseases.models
        if not self.events:
            raise ValueError("diseases.codes are counted in events. Add the section events")
        if self.outcome.family != "binomial":
            raise ValueError("a disease is a binary outcome. Remove outcome.family")
        if self.timeline or self.surrogates.measurements:
            raise ValueError(
                "timeline and surrogates.measurements are for one disease. Remove them, or diseases"
            )
        is_its_own = self.surrogates.anchor in ([], [*map(anchor_feature, models)])
        if self.surrogates.discover or not is_its_own:
            raise ValueError(
                "each of the diseases is its own anchor, and finds its own surrogates. Remove "
                "surrogates.anchor and surrogates.discover"
            )
        is_of_one = self.outcome.column or self.outcome.name or isinstance(self.outcome.sex, dict)
        if is_of_one and (len(models) != 1 or models == [ALL]):
            raise ValueError(
                "outcome.column, name and sex are one disease's. Name each disease's labels under "
                "diseases.labels, and give its sex in the code list's column sex"
            )
        if self.methods != [WITHOUT_LABELS] and "methods" in self.model_fields_set:
            raise ValueError(f"the diseases' models are those of {WITHOUT_LABELS}. Remove methods")
        return self

    @model_validator(mode="after")
    def _anchor_agrees(self) -> Self:
        if self.surrogates.anchor and self.outcome.family != "binomial":
            raise ValueError("surrogates.anchor is for a binary outcome. Remove it")
        if self.surrogates.utilization and not self.anchored:
            raise ValueError("surrogates.utilization goes with an anchor. Add surrogates.anchor")
        if not self.outcome.column and not self.anchored:
            raise ValueError(
                "outcome.column is required. Add it or, to start with no labels, surrogates.anchor"
            )
        if not self.outcome.column and WITHOUT_LABELS not in self.methods:
            raise ValueError(
                f"only {WITHOUT_LABELS} can do without labels. Add it to methods, or add outcome"
            )
        object.__setattr__(self, "methods", self._methods_to_fit())
        return self

    def _methods_to_fit(self) -> list[MethodName]:
        if not self.outcome.column or self.diseases:
            return [WITHOUT_LABELS]
        if "methods" in self.model_fields_set:
            return self.methods
        if self.surrogates.anchor:
            return [WITHOUT_LABELS]
        return DEFAULT_METHODS if self.cohort.sources else WITHOUT_SOURCES

    @model_validator(mode="after")
    def _tables_know_their_dates(self) -> Self:
        """So that whatever opens a table reads its dates alike."""
        if self.timeline and self.timeline.date_format:
            usual = {"date_format": self.timeline.date_format}
            tables = [t if t.date_format else t.model_copy(update=usual) for t in self.cohort.path]
            object.__setattr__(self, "cohort", self.cohort.model_copy(update={"path": tables}))
        return self

    @model_validator(mode="after")
    def _timeline_agrees(self) -> Self:
        if not self.timeline:
            if self.predictors.code_lists:
                raise ValueError(
                    "predictors.codes and measurements are read before an index date. Add timeline"
                )
            return self
        if not self.events:
            raise ValueError("a timeline needs dated events. Add the section events")
        if self.outcome.family != "binomial":
            raise ValueError("a timeline is for a binary outcome. Remove it, or outcome.family")
        if self.surrogates.since or self.surrogates.until:
            raise ValueError("the timeline sets the window. Remove surrogates.since and until")
        return self

    @model_validator(mode="after")
    def _measurements_have_values(self) -> Self:
        has_values = any(one.format != "table" or one.value for one in self.events)
        for name, section in (("predictors", self.predictors), ("surrogates", self.surrogates)):
            if section.measurements and not has_values:
                raise ValueError(f"{name}.measurements needs values. Name their column in events")
        return self

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        has_models = not self.diseases or self.diseases.models
        has_predictors = self.predictors.columns or self.predictors.code_lists or self.genotypes
        if has_models and not has_predictors:
            raise ValueError(
                "there is nothing to predict from. Give predictors.columns or genotypes"
            )
        if using(Uses.REQUIRED_SOURCE, self.methods) and not self.cohort.sources:
            raise ValueError(
                "cohort.sources is empty. Name a source, or set methods: [stack_plus, sas, sup]"
            )
        if self.scans and not self.cohort.sources:
            raise ValueError(
                "genotypes.screen scans the sources, so that the target can test its choice. Name "
                "one in cohort.sources, or give a GWAS's summary statistics as genotypes.variants"
            )
        if self.gwas and not self.whole_genome:
            raise ValueError(
                "gwas joins the fit of the whole genome. Set genotypes.whole_genome: true"
            )
        if len({one.path for one in self.gwas}) < len(self.gwas):
            raise ValueError("gwas lists one file twice, which would count twice. List it once")
        if self.priors and not first_borrowing(self.methods):
            raise ValueError("only stack_plus uses priors. Add it to methods")
        if len({prior.label for prior in self.priors}) < len(self.priors):
            raise ValueError("two priors have one name. Give each its own, with the key name")
        counted = bool(self.surrogates.codes or self.surrogates.total or self.surrogates.discover)
        counted |= bool(self.surrogates.measurements or self.diseases)
        if self.events and not counted and not self.timeline:
            raise ValueError(
                "events are given, but not what to count. Add surrogates.codes or discover"
            )
        if counted and not self.events:
            raise ValueError(
                "surrogates.codes, total and discover count events. Add the section events"
            )
        if len(set(self.methods)) < len(self.methods):
            raise ValueError("methods names one method twice. Name each once")
        if self.imputation.binarize and self.outcome.family != "binomial":
            raise ValueError("imputation.binarize is for a binomial outcome. Remove it")
        return self
