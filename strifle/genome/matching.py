"""Finding a model's variants in genotypes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from strifle.arrays import Indices, Mask
from strifle.errors import InputError, listing, note
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.identity import paired
from strifle.readers.genotypes.records import best_records, repeated
from strifle.readers.genotypes.variants import SCHEMA

LEAST_OVERLAP = 0.75
_REASONS = {
    "ambiguous": "ambiguous A/T or C/G sites, as strands are mixed",
    "mirrored_indel": "indels that may be the opposite insertion or deletion",
    "several": "several records fit",
    "no_additive_weight": "not additive, or with no weight",
}


class Match:
    """Weighs every record that could be each variant, before any call is read."""

    def __init__(self, variants: pl.DataFrame, files: Sequence[GenotypeFile]) -> None:
        self._variants, self._files = variants, files
        wanted = Candidates(variants)
        listed = [file.listed(wanted).with_columns(file=i) for i, file in enumerate(files)]
        self.listed = pl.concat(listed, how="diagonal")
        pairs = best_records(variants, self.listed)
        self._pairs = pairs.with_columns(file=self.listed["file"].gather(pairs["theirs"]))
        # What reading the calls has shown.
        self.uncalled = np.zeros(len(variants), dtype=bool)
        self.discordant: set[int] = set()
        self.unsettled: set[int] = set()  # those among them whose probes fit equally well
        self.origin = listing(dict.fromkeys(file.path.name for file in files), most=2)

    def absent_from(self, files: Sequence[GenotypeFile]) -> Mask:
        """The variants for which none of these files has a record, of any use or none."""
        numbers = [self._files.index(file) for file in files]
        own = self.listed.filter(pl.col("file").is_in(numbers))
        found = paired(self._variants, own)["ours"].to_numpy()
        return np.asarray(np.bincount(found, minlength=len(self._variants)) == 0)

    def found_in(self, file: GenotypeFile) -> pl.DataFrame:
        """Its records that are to be read."""
        own = self._pairs.filter("used", file=self._files.index(file))
        return self.listed[own["theirs"].unique().sort()]

    def set_on_other_strand(self, variants: Indices) -> None:
        """For A/T and C/G sites that the user knows to go against the file's other SNPs."""
        named = pl.col("ours").is_in(variants.tolist()) & (pl.col("status") == "ambiguous")
        flipped = pl.col("flipped") ^ named
        self._pairs = self._pairs.with_columns(flipped=flipped, used=pl.col("used") | named)
        vars(self).pop("_account", None)

    @cached_property
    def batches(self) -> list[list[GenotypeFile]]:
        """The files that will be read. Those that share variants, as batches do, come together."""
        used = self._pairs.filter("used").select("ours", "file")
        groups = [{i} for i in used["file"].unique()]
        shared = used.filter(repeated(pl.col("ours"))).group_by("ours").agg("file")
        for own in shared["file"].unique().to_list():
            joined = set(own).union(*(group for group in groups if not group.isdisjoint(own)))
            groups = [joined, *(group for group in groups if group.isdisjoint(own))]
        return [[self._files[i] for i in group] for group in sorted(map(sorted, groups))]

    def genotyped(self, ids: pl.Series) -> Mask:
        """Who is in at least one of the files of every group of batches."""
        found = np.ones(len(ids), dtype=bool)
        for files in self.batches:
            here = np.any([self.rows(file, ids) >= 0 for file in files], axis=0)
            if not here.any():
                files[0].match(ids, "the cohort")  # which says how their IDs differ
            if not (found := found & here).any():
                raise InputError(
                    f"Nobody is in all of {self.origin}, which hold different variants. "
                    "Give every chromosome's file for the same people."
                )
        return found

    @staticmethod
    def rows(file: GenotypeFile, ids: pl.Series) -> Indices:
        """Each person's place, or -1. A batch may have none of these people."""
        return file.match(ids, "the cohort", required=False).rows

    @property
    def account(self) -> pl.DataFrame:
        """For each variant: `status`, `used`, `flipped`, `moved`, and its record in the file."""
        uncalled = pl.Series(self.uncalled) & self._account["used"]
        if not uncalled.any():
            return self._account
        return self._account.with_columns(
            status=pl.when(uncalled).then(pl.lit("no_calls")).otherwise("status"),
            used=pl.col("used") & ~uncalled,
        )

    @property
    def matched(self) -> int:
        """How many variants have a record to read."""
        return int(self._account["used"].sum())

    @cached_property
    def _account(self) -> pl.DataFrame:
        # Each variant's surest pair that is used, or else its surest.
        ours, chosen = self._pairs["ours"].to_numpy(), np.full(len(self._variants), -1)
        for rows in (np.arange(len(ours)), np.flatnonzero(self._pairs["used"].to_numpy())):
            rows = rows[np.diff(ours[rows].astype(np.int64), prepend=-1) > 0]
            chosen[ours[rows]] = rows
        places = pl.Series(chosen).replace(-1, None)
        first = self._pairs.select(pl.all().gather(places))
        status = pl.col("status").cast(pl.String).fill_null("absent")
        if "unlisted" in self.listed:
            unlisted = self.listed["unlisted"].gather(first["theirs"])
            status = pl.when(unlisted).then(pl.lit("reference")).otherwise(status)
        records = self.listed.select(pl.col(*SCHEMA).gather(first["theirs"]))
        used = pl.col("used").fill_null(False)
        return first.select(status.alias("status"), used, "flipped", "moved").hstack(records)

    def readings(
        self, files: Sequence[GenotypeFile], apart: bool
    ) -> Iterator[tuple[GenotypeFile, pl.DataFrame]]:
        """For each of some `batches`, the pairs of `ours` and `theirs` to read, in its order.

        `probes` counts a variant's records, in each file if the files are to be kept `apart`.
        """
        numbers = [self._files.index(file) for file in files]
        used = self._pairs.filter("used", pl.col("file").is_in(numbers))
        for number, file in zip(numbers, files, strict=True):
            own = used.filter(file=number).select("ours", "theirs", "flipped", "rank")
            probes = np.bincount((own if apart else used)["ours"].to_numpy())
            yield file, own.with_columns(probes=probes[own["ours"].to_numpy()]).sort("theirs")

    def note_doubts(self) -> None:
        """Of the variants that were used."""
        account = self.account
        if moved := account.filter("used", "moved").height:
            note(f"{self.origin} may be in another build. Variants found by ID alone: {moved:,}.")
        if guessed := self._pairs.filter("used", "stray")["ours"].n_unique():
            note(
                f"A few SNPs of {self.origin} are on another strand than the rest. A/T and C/G "
                f"sites cannot show their strand, and were taken to follow the rest: {guessed:,}."
            )
        if discordant := sorted(self.discordant):
            note(
                f"In {self.origin}, the probes of {listing(account['id'][discordant])} often "
                "disagree. Check their strands, or remove the worse ones."
            )

    def cause_of_losses(self, build: str | None) -> str:
        account = self.account
        lost = Counter(account.filter(~pl.col("used"))["status"]).most_common(1)[0][0]
        causes = {
            "ambiguous": "The file mixes strands. Align it to the reference's forward strand.",
            "multi_allelic": "Split its multi-allelic sites, as `bcftools norm -m-` does.",
            "no_calls": "Their calls are all missing. Check how the file was made.",
            "other_alleles": "The file has other alleles for them. Check how both spell alleles.",
        }
        if lost in causes:
            return causes[lost]
        absent = self._variants.filter(account["status"] == "absent")
        if lost == "absent" and 2 * (absent["position"] == 0).sum() > len(absent):
            return (
                "They have no positions, and the genotypes do not have their IDs. Use weights with "
                "positions in the genotypes' build, such as the PGS Catalog's harmonised file."
            )
        chromosomes = self._variants["chromosome"]
        nearby = chromosomes.is_in(chromosomes.filter(account["used"]).implode()).sum()
        if int(account["used"].sum()) >= LEAST_OVERLAP * int(nearby) > 0:
            return "Whole chromosomes are absent. Give every chromosome's file."
        than = f" than the model's {build}" if build else ""
        return f"The file is probably in another genome build{than}, or has not been imputed."


def losses(account: pl.DataFrame) -> str | None:
    """Why variants were not used, how much of the weight they have, and the heaviest of them.

    `account` has the columns variant, status, used and weight.
    """
    account = account.with_columns(size=pl.col("weight").abs())
    lost = account.filter(~pl.col("used"), pl.col("size").fill_null(1) > 0)
    if not len(lost):
        return None
    share = float(lost["size"].sum()) / (float(account["size"].sum()) or 1)
    part = f"{share:.0%}" if share >= 0.01 else "under 1%"
    part += " of the weight" + " that is given" * lost["size"].has_nulls()
    reasons = ", ".join(
        f"{_REASONS.get(status, status.replace('_', ' '))}: {count:,}"
        for status, count in Counter(lost["status"]).most_common()
    )
    heaviest = lost.sort("size", descending=True, nulls_last=True, maintain_order=True)["variant"]
    return (
        f"{len(lost):,} of {len(account):,}, with {part} ({reasons}). "
        f"From the heaviest, they are {listing(heaviest.head(5))}{' and others' * (len(lost) > 5)}."
    )


def describe(account: pl.DataFrame) -> str:
    counts = dict.fromkeys(["matched", "swapped", "other_strand", "ambiguous", "absent"], 0)
    counts |= dict(account["status"].value_counts().sort("status").iter_rows())
    return ", ".join(f"{status.replace('_', ' ')}: {count:,}" for status, count in counts.items())
