"""New people's genetic scores. What is missing is judged by its share of the score's variance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from strifle.arrays import Floats, Mask
from strifle.chance import too_many
from strifle.errors import InputError, listing, note, people
from strifle.genome.matching import LEAST_OVERLAP, Match, describe, losses
from strifle.genome.summing import Summed, weighted_counts
from strifle.genome.variances import variant_variances
from strifle.model.ancestry import marker_shares
from strifle.model.facts import GENOTYPES, Facts
from strifle.model.saved import RiskModel
from strifle.model.strands import require_same_alleles
from strifle.model.unlisted import match_with_unlisted
from strifle.readers.genotypes.base import GenotypeFile
from strifle.settings.preprocessing import MIN_IMPUTATION_R2

_LEAST_MARKERS = 0.5  # the share of each component's variance that must be found
_HARDLY_ANY = 0.25  # of the score's variance
_FEW_GAPS = 0.02  # of a long score's calls
_MODEST = 0.4  # the SD of one variant's part of the log odds: an odds ratio of 1.5


@dataclass(frozen=True)
class Genetic:
    scores: Floats  # NaN for those who have hardly any calls
    lacking: Mask  # who lack so many that they can have no risk
    filled: Mask  # who lack a call that matters little to the risk, but much to this score
    account: pl.DataFrame  # as `Scores.variants`
    found: float  # the share of the variance that the genotypes have variants for


class GeneticScorer:
    """Making it matches the variants, and so stops before any call is read."""

    def __init__(self, model: RiskModel, files: Sequence[GenotypeFile], facts: Facts) -> None:
        self._variants = model.variant_table()
        self._facts = facts
        if not files:
            count = len(self._variants)
            raise InputError(f"The model has {count:,} variants. Give the people's genotypes too.")
        self.match = match_with_unlisted(self._variants, files, facts)
        self._turn_round(facts.other_strand)
        variances = variant_variances(self._variants)
        self._shares = variances / variances.sum()
        self._found = 1 - float(self._shares[~self.match.account["used"].to_numpy()].sum())
        # What is at stake is the rest of the score, if some of it is known to be unmeasured.
        stakes = variances * ~self._named(facts.unmeasured)
        self._stakes = stakes / (stakes.sum() or 1)
        self._modest = 0 if model.family == "gaussian" else _MODEST**2 / (stakes.sum() or 1)
        self._require_variance(model.build)

    def scores(self, ids: pl.Series, cores: int | None) -> Genetic:
        """Σ weight × effect-allele count, with the training mean wherever there is no call."""
        match = self.match
        weights = self._variants["weight"].to_numpy()
        means = self._variants["mean"].to_numpy()
        summed = weighted_counts(
            match, ids, weights[:, None], means, cores=cores, stakes=self._stakes
        )
        match.uncalled = summed.called == 0
        lost_share = self._stakes.sum() - summed.covered
        uncalled = lost_share > 1 - LEAST_OVERLAP + 1e-9
        self._require_calls(uncalled, summed)
        self._require_well_imputed(summed.imputation_r2)
        if GENOTYPES not in self._facts.same_coding:
            self._require_agreeing_probes()
            require_same_alleles(self._frequencies(summed), match.origin)
        account = match.account.select(
            self._variants["id"].alias("variant"),
            "status",
            "used",
            found_as="id",
            weight=self._variants["weight"],
        )
        if not uncalled.all():
            if lost := losses(account):
                note(f"Variants given the training mean for everyone: {lost}")
            match.note_doubts()
        # A good sample lacks a call here and there, and one variant may be a large share.
        is_good = (summed.missing <= max(1, _FEW_GAPS * match.matched)) & (match.matched > 1)
        filled = uncalled & is_good & (summed.missing > 0) & (lost_share < self._modest)
        lacking = uncalled & ~filled
        scores = np.where(lacking & (lost_share > 1 - _HARDLY_ANY), np.nan, summed.totals[:, 0])
        return Genetic(scores, lacking, filled, account, self._found)

    def _named(self, names: Sequence[str]) -> Mask:
        return self._variants["id"].is_in(names).to_numpy()

    def _turn_round(self, names: Sequence[str]) -> None:
        if not names:
            return
        named = self._named(names)
        plain = named & (self.match.account["status"] != "ambiguous").to_numpy()
        if plain.any():
            raise InputError(
                f"--other-strand: {listing(self._variants['id'].filter(plain))} is no A/T or C/G "
                f"site of {self.match.origin}. Any other's strand is found from its alleles."
            )
        self.match.set_on_other_strand(np.flatnonzero(named))

    def _require_variance(self, build: str | None) -> None:
        account = self.match.account
        used = account["used"].to_numpy()
        lost = self._stakes * ~used
        if used.any() and lost.sum() <= 1 - LEAST_OVERLAP + 1e-9:
            return
        raise InputError(
            f"Only {used.sum():,} of the model's {len(used):,} variants can be used from "
            f"{self.match.origin} ({describe(account)}). The missing ones have {lost.sum():.0%} "
            f"of the genetic score's variance, and {LEAST_OVERLAP:.0%} of it must be present. "
            f"{self.match.cause_of_losses(build)} {self._heaviest(lost)}"
        )

    def _require_calls(self, uncalled: Mask, summed: Summed) -> None:
        """A few failed samples only leave their own rows blank."""
        count = int(uncalled.sum())
        if count > len(uncalled) / 2 and too_many(count, len(uncalled), 0.1):
            lost = self._stakes * (1 - summed.called / len(uncalled))
            raise InputError(
                f"In {self.match.origin}, {people(count)} of {len(uncalled):,} have no calls for "
                f"over {1 - LEAST_OVERLAP:.0%} of the genetic score's variance. "
                f"Check how the file was made, or impute it. {self._heaviest(lost)}"
            )

    def _require_well_imputed(self, quality: Floats) -> None:
        """A dosage that hardly leaves its mean is as good as no call."""
        lost = self._stakes * (1 - quality) * (quality < MIN_IMPUTATION_R2)
        lost[list(self.match.discordant)] = 0  # the mean of two such probes varies little too
        if lost.sum() > 1 - LEAST_OVERLAP:
            raise InputError(
                f"In {self.match.origin}, variants whose imputation quality (r²) is below "
                f"{MIN_IMPUTATION_R2} lose {lost.sum():.0%} of the genetic score's variance. "
                f"Impute from a better panel. {self._heaviest(lost)}"
            )

    def _require_agreeing_probes(self) -> None:
        """The mean of two probes that contradict each other is as good as no call."""
        doubtful = np.isin(np.arange(len(self._stakes)), list(self.match.unsettled))
        doubtful &= ~self._named(self._facts.same_coding)
        if self._stakes[doubtful].sum() > 1 - LEAST_OVERLAP:
            names = self._variants["id"].filter(doubtful)
            raise InputError(
                f"In {self.match.origin}, the probes of {listing(names)} often disagree, and they "
                "have much of the genetic score's variance. Remove the worse ones, or check their "
                f"strands. If they are equally good, add --same-coding {names[0]} for their mean."
            )

    def _heaviest(self, lost: Floats) -> str:
        order = np.argsort(-lost, kind="stable")[:3]
        names = self._variants["id"].gather(order[lost[order] > 0])
        if not len(names):
            return "Give genotypes that have the model's variants."
        text = f"The heaviest of what is missing: {listing(names)}."
        if lost.sum() - lost[order].sum() <= 1 - LEAST_OVERLAP:
            text += f" If it cannot be had, --unmeasured {names[0]} gives it the fit's mean."
        return text

    def _frequencies(self, summed: Summed) -> pl.DataFrame:
        """As `require_same_alleles` takes them."""
        stated = self._named([*self._facts.same_coding, *self._facts.other_strand])
        table = self._variants.select(
            "id",
            "weight",
            fit=pl.col("mean") / 2,
            here=summed.copies / summed.called.clip(min=1) / 2,
            called=summed.called,
            share=self._shares,
            ambiguous=self.match.account["status"] == "ambiguous",
        )
        return table.filter((summed.called > 0) & ~stated)


def matched_markers(
    model: RiskModel, files: Sequence[GenotypeFile], needed: bool, facts: Facts
) -> Match | None:
    """Of the variants that give the principal components. None if the risk can do without them."""
    if not model.ancestry or not model.ancestry.loadings:
        return None
    table = model.ancestry.loadings.table
    if not files:
        if needed:
            raise InputError(
                "The model computes principal components. Give the people's genotypes too."
            )
        return None
    match = match_with_unlisted(table.with_columns(effect_is_ref=False), files, facts)
    used = match.account["used"].to_numpy()
    found = marker_shares(table, model.ancestry.columns)[used].sum(axis=0).min()
    if found >= _LEAST_MARKERS:
        return match
    if needed:
        raise InputError(
            f"Only {used.sum():,} of the model's {len(used):,} markers for principal components "
            f"can be used from {match.origin} ({describe(match.account)}). They have {found:.0%} "
            f"of a component's variance, and {_LEAST_MARKERS:.0%} is needed. The model is adjusted "
            "for ancestry, so it needs the whole array, and not only the scored variants. Give "
            "that with --genotypes, or fit again with genotypes.pcs set to 0 or to your columns."
        )
    return None
