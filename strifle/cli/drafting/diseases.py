"""The guesses for a list of many diseases, none of which needs labels or a named anchor."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from strifle.cli.drafting import names
from strifle.cli.drafting.anchor import named_diagnoses
from strifle.cli.drafting.features import guess_features
from strifle.cli.drafting.guess import Guess
from strifle.cli.drafting.outcome import Outcome
from strifle.cli.drafting.populations import guess_targets
from strifle.cli.drafting.signs import read_signs
from strifle.cli.drafting.study import Study, guess_family
from strifle.cli.drafting.tables import People
from strifle.errors import InputError
from strifle.readers.events.code_list import read_code_list

_MANY = 10


def lists_diseases(path: Path) -> bool:
    """Whether a code list is of diseases, and not of one disease's surrogates."""
    with suppress(InputError):
        listed = read_code_list(path)
        if names.says(path.stem, "diseases|phecodes?|phenome"):
            return len(listed.features) > 1
        return _MANY <= len(listed.features) == len(named_diagnoses([], listed))
    return False


def guess_for_diseases(tables: Sequence[People]) -> Study:
    outcome = Outcome({})
    roles = guess_targets(tables) | guess_family(tables[0])
    taken = [table.id for table in tables]
    taken += [str(roles[key].value) for key in ("population", "family") if key in roles]
    features = guess_features(tables, outcome, read_signs(tables, None), [], taken)
    signs = [*features.surrogates, *features.open]
    if signs:
        features.leave_out(signs, "may be a sign of one disease")
    return Study(outcome, roles, features, {}, needs_review=False)


def diseases_section(path: Guess) -> dict[str, Guess]:
    why = "every disease gets a phenotype. List here those that are to get risk models too."
    return {"codes": path, "models": Guess([], why)}
