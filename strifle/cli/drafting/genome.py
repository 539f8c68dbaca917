"""What to do about ancestry, and about a genome that is too large to read whole."""

from collections.abc import Sequence

from strifle.cli.drafting.files import Sorted
from strifle.cli.drafting.guess import Guess, question
from strifle.genome.component_columns import named_like_components
from strifle.limits import MOST_FEATURES
from strifle.paths import expanded
from strifle.readers.genotypes import open_genotypes

_SCREENED = 2000


def guess_genome(files: Sorted, predictors: Sequence[str], has_sources: bool) -> dict[str, Guess]:
    """The keys `pcs`, `screen` and `variants`, where they are called for."""
    found = {}
    own = named_like_components(predictors)
    if own:
        found["pcs"] = Guess(own, "they are named like principal components of ancestry.")
    if "variants" in files.single or _variants(files, MOST_FEATURES + 1) <= MOST_FEATURES:
        return found
    if has_sources:
        why = "too many variants for one model, so a scan of the sources chooses among them."
        return found | {"screen": Guess(_SCREENED, why)}
    why = (
        "There are too many variants for one model, and no source to scan. Name a list of "
        "candidates, or a GWAS's summary statistics."
    )
    return found | {"variants": question("variants", why)}


def _variants(files: Sorted, enough: int) -> int:
    """How many there are, counted no further than is needed."""
    count = 0
    for path in expanded([*files.genotypes]):
        count += open_genotypes(path).count_up_to(enough - count)
        if count >= enough:
            break
    return count
