"""What a pass over the genotypes leaves of the priors, and a target's scores from that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import polars as pl

from strifle.errors import InputError, listing, note
from strifle.genome.matching import LEAST_OVERLAP, describe, losses
from strifle.readers.genotypes.variants import SCHEMA
from strifle.readers.genotypes.weights import require_unlike_frequencies

# For each of a prior's variants. The locus and `per_copy` are as the genotypes spell and count it.
ACCOUNT = pl.Schema(
    {"variant": pl.String, "status": pl.String, "used": pl.Boolean, "weight": pl.Float64}
    | SCHEMA
    | {"per_copy": pl.Float64, "mean": pl.Float64}
)
_MOST_LOST = 0.5  # of a score's variance, beyond which what is left is another score


@dataclass(frozen=True)
class PriorSums:
    """One prior's or several. Each frame has the column `prior`."""

    facts: pl.DataFrame  # a row for each prior
    variants: pl.DataFrame  # how each matched, with `copies:NAME` and `called:NAME` by population
    totals: pl.DataFrame  # a row for each prior and person, with `sum:NAME` by population

    @classmethod
    def of(cls, facts: Mapping[str, Any], variants: pl.DataFrame, totals: pl.DataFrame) -> Self:
        name = pl.lit(facts["prior"]).alias("prior")
        return cls(pl.DataFrame([facts]), variants.with_columns(name), totals.with_columns(name))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            pl.concat(part.facts for part in parts),
            pl.concat((part.variants for part in parts), how="diagonal_relaxed"),
            pl.concat(part.totals for part in parts),
        )

    def for_target(self, target: str) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Everyone's scores, with a column for each prior, and the `ACCOUNT` with its `prior`.

        A missing call counts as the target's mean.
        """
        if f"sum:{target}" not in self.totals:
            raise InputError(f"Too few people of the target {target!r} have genotypes.")
        scores = {}
        accounts = []
        for facts in self.facts.iter_rows(named=True):
            name = facts["prior"]
            scores[name] = self.totals.filter(prior=name)[f"sum:{target}"]
            account = self.variants.filter(prior=name)
            if len(account):
                account = _in_target(account, target, facts)
                # The sum is of the alleles that the genotypes count, as a saved model's is.
                scores[name] -= 2 * account.filter("used", "flipped")["weight"].to_numpy().sum()
                accounts.append(account.select(*ACCOUNT, "prior"))
        empty = pl.DataFrame(schema={**ACCOUNT, "prior": pl.String})
        return pl.DataFrame(scores), pl.concat(accounts or [empty])


def _in_target(account: pl.DataFrame, target: str, facts: Mapping[str, Any]) -> pl.DataFrame:
    """Without the variants that the target has too few calls for, and with its means."""
    called = account[f"called:{target}"]
    means = account[f"copies:{target}"] / called
    has_mean = pl.col("weight").is_not_null() & (called >= facts["least_calls"])
    why = pl.when(called > 0).then(pl.lit("few_carriers")).otherwise(pl.lit("no_calls"))
    sign = 1 - 2 * pl.col("flipped").cast(pl.Float64)
    account = account.with_columns(
        status=pl.when("used", ~has_mean).then(why).otherwise("status"),
        used=pl.col("used") & has_mean,
        per_copy=sign * pl.col("weight"),
        mean=pl.when(has_mean).then(1 + sign * (means - 1)),
    )
    require_most(account, facts["prior"], facts["cause"], facts["partial"])
    if not facts["is_settled"]:
        weights = account.filter("used")["weight"].to_numpy()
        frequencies = means.filter(account["used"]).to_numpy() / 2
        require_unlike_frequencies(weights, frequencies, f"The prior {facts['prior']}")
    return account


def require_most(account: pl.DataFrame, name: str, cause: str, partial: bool) -> None:
    """Stop if most of a score cannot be used, unless it is `partial`. Otherwise say what was lost.

    `cause` is the likely reason why many variants have no record, if that is so.
    """
    used = account["used"].sum()
    found = f"{used:,} of the prior {name}'s {len(account):,} variants can be used"
    if not used:
        raise InputError(f"{found} ({describe(account)}).{cause}")
    label = pl.coalesce(pl.format("{} ({})", "variant", "locus"), "variant")
    account = account.select("status", "used", "variance", variant=label, weight="size")
    lost = account.filter(~pl.col("used"))
    share = float(lost["variance"].sum()) / (float(account["variance"].sum()) or 1)
    if share > _MOST_LOST and not partial:
        heaviest = lost.sort(pl.col("weight").abs(), descending=True, nulls_last=True)
        raise InputError(
            f"{found}, and the others have about {share:.0%} of its variance "
            f"({describe(account)}). The heaviest are {listing(heaviest['variant'].head(3))}."
            f"{cause} If the genotypes do hold only this part of the score, give the prior "
            "`partial: true`."
        )
    summary = losses(account)
    if summary:
        few = f"Only {found}. " if used < LEAST_OVERLAP * len(account) else ""
        note(f"{few}Variants left out of the prior {name}: {summary}{cause}")
