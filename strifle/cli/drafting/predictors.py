"""The section `predictors`, which stays open while a column that matters is in doubt."""

from collections.abc import Iterator, Sequence

from strifle.cli.drafting import names
from strifle.cli.drafting.features import Features
from strifle.cli.drafting.guess import Guess, listed, placeholder
from strifle.cli.drafting.tables import People
from strifle.errors import listing
from strifle.readers.person_table import birth_columns


def lacks_ages(tables: Sequence[People]) -> bool:
    """Whether there are dates of birth, and nothing else that tells an age."""
    has_births = any(birth_columns(table.glance.table.has) for table in tables)
    columns = (name for table in tables for name in table.glance.names)
    return has_births and not any(names.says(name, names.AGE) for name in columns)


def _doubts(tables: Sequence[People], features: Features, label: str) -> Iterator[str]:
    """What an expert would predict from, but the draft cannot simply list."""
    if features.open:
        found = "; ".join(f"{name!r} ({why})" for name, why in features.open.items())
        yield f"Add those of these that are known when a risk is predicted, if any: {found}."
    if lacks_ages(tables) and "age" not in features.predictors:
        yield "There are dates of birth but no ages. Add a column of ages, unless age is no matter."
    for table in tables:
        glance = table.glance
        wanted = [name for name in glance.table.columns if names.says(name, names.PREDICTOR)]
        wanted = [name for name in wanted if name not in features.predictors]
        twins = [name for name in wanted if len(glance.table.spellings(name)) > 1]
        if twins:
            yield f"{glance.path.name} has several columns named {twins[0]!r}. Rename all but one."
        if wanted and table.lacks_many_of(tables[0]) and not (label and glance.table.has(label)):
            yield (
                f"Add {listing(wanted)} only if you can lose the many people that "
                f"{glance.path.name} lacks, or give those people blank rows there."
            )


def guess_predictors(
    tables: Sequence[People], features: Features, label: str, has_genotypes: bool
) -> dict[str, Guess]:
    section = {}
    doubts = list(_doubts(tables, features, label))
    if doubts:
        why = " ".join([*doubts, "Then delete the last word of the list."])
        section["columns"] = Guess([*features.predictors, placeholder("predictors")], why)
    elif features.predictors:
        why = "the other usable columns. Keep only what is known when a risk is predicted."
        section["columns"] = listed(features.predictors, why)
    elif not has_genotypes:
        why = "No column looks like a predictor. Name some, or add genotypes."
        section["columns"] = Guess([placeholder("predictors")], why)
    categorical = [name for name in features.categorical if name in features.predictors]
    if categorical:
        section["categorical"] = Guess(categorical, "their numbers look like codes.")
    return section
