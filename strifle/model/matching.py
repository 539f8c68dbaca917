"""Finding a model's variants in new genotypes, and summing their weighted counts."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.errors import InputError, note
from strifle.model.saved import RiskModel, VariantTerm
from strifle.readers.genotypes.base import Block
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.variants import COMPLEMENT, UNKNOWN, normalised

LEAST_OVERLAP = 0.75
_POOR_CALLS = 0.25


class GeneticScore:
    """Σ weight × effect-allele count, with the training mean wherever there is no call.

    The alleles of an A/T or C/G variant cannot show its strand. The file's other variants do, so
    both readings are summed until all have been seen.
    """

    def __init__(self, model: RiskModel, people: int) -> None:
        self._model, self._terms = model, model.variants
        self._by_key: dict[Any, list[int]] = defaultdict(list)
        for i, term in enumerate(self._terms):
            self._by_key[term.name].append(i)
            if term.position:
                self._by_key[term.chromosome, term.position].append(i)
        self._status = ["absent"] * len(self._terms)
        self._found_as: dict[int, tuple[str, bool]] = {}  # its ID there, and whether it has moved
        self._departure = {strand: np.zeros(people) for strand in ("known", "same", "other")}
        self._missing_calls = np.zeros(people, dtype=np.int32)

    @property
    def wanted(self) -> Candidates:
        places = [(term.name, term.chromosome, term.position) for term in self._terms]
        frame = pl.DataFrame(places, schema=["id", "chromosome", "position"], orient="row")
        return Candidates(normalised(frame.with_columns(effect_allele=None, other_allele=None)))

    def add(self, block: Block) -> None:
        for row, dosages in zip(block.variants.iter_rows(), block.dosages, strict=True):
            name, chromosome, position, *alleles = row
            for i in (*self._by_key.get((chromosome, position), ()), *self._by_key.get(name, ())):
                if i not in self._found_as:
                    term = self._terms[i]
                    self._status[i], flipped = _compare(term, *alleles)
                    if flipped is not None:
                        moved = bool(position and term.position and position != term.position)
                        self._found_as[i] = (name, moved)
                        self._count(i, 2 - dosages if flipped else dosages)

    def _count(self, i: int, counts: Any) -> None:
        term = self._terms[i]
        if term.coefficient:
            readings = {"known": counts}
            if self._status[i] == "ambiguous":
                readings = {"same": counts, "other": 2 - counts}
            for strand, values in readings.items():
                departure = np.nan_to_num(values.astype(np.float64) - term.mean)
                self._departure[strand] += term.coefficient * departure
            self._missing_calls += np.isnan(counts)

    def finish(self, origin: str) -> tuple[Floats, pl.DataFrame]:
        """The scores, and what became of each variant that has a weight."""
        kinds = Counter(self._status)
        same, other = kinds["matched"] + kinds["swapped"], kinds["other_strand"]
        strand = "same" if not other else "other" if not same else None
        rows = [
            {
                "variant": term.name,
                "status": status,
                "used": i in self._found_as and (status != "ambiguous" or strand is not None),
                "found_as": self._found_as.get(i, (None,))[0],
                "weight": term.coefficient,
            }
            for i, (term, status) in enumerate(zip(self._terms, self._status, strict=True))
            if term.coefficient
        ]
        account = pl.DataFrame(rows, schema_overrides={"found_as": pl.String})
        used = int(account["used"].sum())
        if used < LEAST_OVERLAP * len(account):
            raise InputError(
                f"Only {used:,} of the model's {len(account):,} variants can be used from {origin} "
                f"({describe(account)}), and {LEAST_OVERLAP:.0%} are needed. {self._cause(account)}"
            )
        self._note_doubts(used, len(account), origin)
        expected = sum(term.coefficient * term.mean for term in self._terms)
        score = expected + self._departure["known"] + (self._departure[strand] if strand else 0)
        return score, account

    def _note_doubts(self, used: int, weighted: int, origin: str) -> None:
        if used < weighted:
            note(f"Variants given the training mean for everyone: {weighted - used:,}.")
        if moved := sum(moved for _, moved in self._found_as.values()):
            note(f"{origin} may be in another build. Variants found by ID alone: {moved:,}.")
        if poor := int((self._missing_calls > _POOR_CALLS * used).sum()):
            note(f"People who lack over {_POOR_CALLS:.0%} of the calls: {poor:,}.")

    def _cause(self, account: pl.DataFrame) -> str:
        lost = Counter(account.filter(~pl.col("used"))["status"]).most_common(1)[0][0]
        if lost == "ambiguous":
            return "The file mixes strands. Align it to the reference's forward strand."
        if lost == "multi_allelic":
            return "Split its multi-allelic sites, as `bcftools norm -m-` does."
        seen = {self._terms[i].chromosome for i in self._found_as}
        elsewhere = sum(term.chromosome not in seen for term in self._terms)
        if len(self._found_as) >= LEAST_OVERLAP * (len(self._terms) - elsewhere) > 0:
            return "Whole chromosomes are absent. Give every chromosome's file."
        build = f" than the model's {self._model.build}" if self._model.build else ""
        return f"The file is probably in another genome build{build}, or has not been imputed."


def describe(account: pl.DataFrame) -> str:
    counts = dict.fromkeys(["matched", "swapped", "other_strand", "ambiguous", "absent"], 0)
    counts |= Counter(account["status"])
    return ", ".join(f"{status.replace('_', ' ')}: {count:,}" for status, count in counts.items())


def _compare(term: VariantTerm, counted: str, other: str) -> tuple[str, bool | None]:
    """How a file's alleles stand to the model's, and whether it counts the other one."""
    ours = (term.effect_allele, term.other_allele)
    if "," in counted:
        return "multi_allelic", None
    palindromic = COMPLEMENT.get(ours[0]) == ours[1]
    readings = {"same": (counted, other)}
    if UNKNOWN not in ours and {counted, other} <= {*COMPLEMENT, UNKNOWN}:
        readings["other"] = (COMPLEMENT.get(counted, UNKNOWN), COMPLEMENT.get(other, UNKNOWN))
    for strand, theirs in readings.items():
        for flipped in (False, True):
            if _agree(ours, theirs[::-1] if flipped else theirs):
                direct = "swapped" if flipped else "matched"
                status = "other_strand" if strand == "other" else direct
                return "ambiguous" if palindromic else status, flipped
    return "other_alleles", None


def _agree(ours: Sequence[str], theirs: Sequence[str]) -> bool:
    """A file may leave one allele unnamed, as PLINK does for a variant that never varies."""
    known = [a == b for a, b in zip(ours, theirs, strict=True) if UNKNOWN not in (a, b)]
    return bool(known) and all(known)
