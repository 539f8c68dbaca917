"""Whether a usable column is a predictor or a surrogate, or the user must say."""

from typing import Literal

from strifle.cli.drafting import names
from strifle.cli.drafting.leaks import Leak
from strifle.cli.drafting.signs import Link

Role = Literal["predictor", "surrogate", "open"]


def named_role(name: str, disease: str, is_flag: bool) -> Role | None:
    """`disease` has the names of the label and the anchors."""
    if names.says(name, "^x|^s"):
        return "predictor" if names.says(name, "^x") else "surrogate"
    if names.says(name, names.INHERITED):
        return "predictor"
    is_other = names.of_other_diseases(name, disease)
    if names.of_one_disease(name, disease) or names.says(name, names.LABEL):
        return "surrogate"
    if names.says(name, names.SINCE_ONSET) and not is_other:
        return "surrogate"
    if names.says(name, names.EARLIER):
        return "predictor"
    if is_other and is_flag and not names.says(name, names.CARE):
        return "predictor"
    if names.says(name, names.SURROGATE):
        return "surrogate"
    if names.says(name, names.OF_DIABETES):
        return "predictor" if names.of_other_diseases("diabetes", disease) else "surrogate"
    if names.says(name, names.PREDICTOR):
        return "predictor"
    return "surrogate" if names.says(name, names.RECORDS) else None


def is_unnamed(name: str) -> bool:
    """Whether its name says nothing of its role."""
    return named_role(name, "", is_flag=False) is None


def role_of(
    named: Role | None, leak: Leak | None, link: Link | None, counts_events: bool
) -> tuple[Role, str]:
    """With a remark, which may be empty.

    `leak` and `link` are with the labels, or else the anchor. Only counts and flags have a link.
    """
    if named == "surrogate":
        return named, ""
    if named == "predictor":
        return ("open", leak.why) if leak and leak.is_sure else (named, "")
    if leak and leak.is_sure:
        return "surrogate", f"kept from the predictors: {leak.why}"
    if link and link.is_strong and link.log_odds > 0 and counts_events:
        return "surrogate", "kept from the predictors: a count that follows the disease closely"
    if leak:
        return "open", leak.why
    if link and (link.is_strong or (link.is_clear and counts_events)):
        return "open", "it follows the disease as its records do"
    return "predictor", ""
