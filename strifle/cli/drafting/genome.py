"""Guessing what to do with a genome: its ancestry, its variants, and any outside GWAS."""

import re
from collections.abc import Sequence
from typing import Any

from strifle.cli.drafting.files import Sorted
from strifle.cli.drafting.guess import Guess, question
from strifle.errors import InputError, collected_notes
from strifle.genome.genetic_columns import named_like_components
from strifle.genome.polygenic.gwas import NoSizeError, read_gwas
from strifle.limits import MOST_FEATURES
from strifle.paths import expanded
from strifle.readers.genotypes import open_genotypes
from strifle.settings.genotypes import GwasFile


def guess_genome(files: Sorted, predictors: Sequence[str], has_gwas: bool) -> dict[str, Guess]:
    found = {}
    own = named_like_components(predictors)
    if own:
        found["pcs"] = Guess(own, "they are named like principal components of ancestry.")
    if has_gwas or ("variants" not in files.single and _is_whole(files)):
        why = "too many variants to take one by one, so they are fitted together."
        found["whole_genome"] = Guess(True, why)
    return found


def guess_gwas(files: Sorted, populations: Sequence[str]) -> list[dict[str, Any]]:
    """Those that can join the fit of a whole genome. Any other becomes the files' `variants`."""
    entries = []
    is_whole = bool(files.gwas) and _is_whole(files)
    for path in files.gwas:
        entry: dict[str, Any] = {"path": path, "population": _population(path.name, populations)}
        can_join = is_whole
        try:
            with collected_notes():
                if is_whole:
                    read_gwas(GwasFile(path=path), None)
        except NoSizeError:
            entry["n"] = question("people", f"How many people does the GWAS in {path.name} have?")
        except InputError:
            can_join = False
        if can_join:
            entries.append(entry)
        else:
            files.take("variants", path)
    return entries


def _population(file: str, populations: Sequence[str]) -> Guess:
    words = re.split(r"[\W_]+", file.lower())
    named = [name for name in populations if name.lower() in words]
    if len(named) == 1:
        return Guess(named[0], "the file is named after it.")
    asked = f"Which population is most like the people of {file}?"
    return question("population", asked, populations)


def _is_whole(files: Sorted) -> bool:
    """The variants are counted no further than is needed."""
    count = 0
    for path in expanded([*files.genotypes]):
        count += open_genotypes(path).count_up_to(MOST_FEATURES + 1 - count)
        if count > MOST_FEATURES:
            return True
    return False
