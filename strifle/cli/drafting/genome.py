"""What to do about ancestry, and about a genome that is too large to read whole."""

from collections.abc import Sequence

from strifle.cli.drafting.files import Sorted
from strifle.cli.drafting.guess import Guess
from strifle.cohort.ancestry import named_like_components
from strifle.genome.markers import ENOUGH_VARIANTS
from strifle.limits import MOST_FEATURES
from strifle.readers.genotypes import open_genotypes
from strifle.readers.shards import expanded

_COMPONENTS, _SCREENED = 10, 2000
_PEOPLE = 100  # fewer cannot give that many components
_TO_SPARE = 2.5  # some variants are rare or linked


def guess_genome(
    files: Sorted, predictors: Sequence[str], people: int, has_sources: bool
) -> dict[str, Guess]:
    """The keys `pcs` and `screen`, where they are called for."""
    found, variants = {}, _variants(files, enough=MOST_FEATURES + 1)
    if own := named_like_components(predictors):
        found["pcs"] = Guess(own, "they are named like principal components of ancestry.")
    elif variants >= _TO_SPARE * ENOUGH_VARIANTS and people >= _PEOPLE:
        why = "the genotypes have enough variants to compute components of ancestry from."
        found["pcs"] = Guess(_COMPONENTS, why)
    if variants > MOST_FEATURES and has_sources and "variants" not in files.single:
        why = "too many variants for one model, so a scan of the sources chooses among them."
        found["screen"] = Guess(_SCREENED, why)
    return found


def _variants(files: Sorted, enough: int) -> int:
    """How many there are, counted no further than is needed."""
    count = 0
    for path in expanded([*files.genotypes]):
        if (count := count + open_genotypes(path).count_up_to(enough - count)) >= enough:
            break
    return count
