"""Finding a model's variants in genotypes, and reading their effect alleles' counts."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from strifle.arrays import Floats
from strifle.errors import listing, note
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.candidates import Candidates
from strifle.readers.genotypes.identity import best_records
from strifle.readers.genotypes.variants import SCHEMA

LEAST_OVERLAP = 0.75


class Match:
    """Weighs every record that could be each variant, before any call is read."""

    def __init__(self, variants: pl.DataFrame, files: Sequence[GenotypeFile]) -> None:
        self._variants, self._files = variants, files
        wanted = Candidates(variants)
        listed = [file.listed(wanted).with_columns(file=i) for i, file in enumerate(files)]
        self._listed = pl.concat(listed, how="diagonal")
        pairs = best_records(variants, self._listed)
        self._pairs = pairs.hstack(self._listed[pairs["theirs"]])
        self._uncalled: list[int] = []
        self.origin = listing((file.path.name for file in files), most=2)

    @property
    def files(self) -> list[GenotypeFile]:
        """Those that hold a variant that will be used."""
        return [self._files[i] for i in self._pairs.filter("used")["file"].unique().sort()]

    @property
    def account(self) -> pl.DataFrame:
        """For each variant: `status`, `used`, `flipped`, `moved`, and its record in the file."""
        first = self._pairs.unique("ours", keep="first")
        first = first.select("ours", "status", "used", "flipped", "moved", *SCHEMA)
        every = self._variants.select(pl.int_range(pl.len(), dtype=pl.UInt32).alias("ours"))
        uncalled = pl.col("ours").is_in(self._uncalled)
        return (
            every.join(first, on="ours", how="left", maintain_order="left")
            .with_columns(
                status=pl.when(uncalled)
                .then(pl.lit("no_calls"))
                .otherwise(pl.col("status").fill_null("absent")),
                used=pl.col("used").fill_null(False) & ~uncalled,
            )
            .drop("ours")
        )

    def counts(self, ids: pl.Series) -> Iterator[tuple[int, Floats]]:
        """Each used variant's number and these people's counts, a variant at a time.

        Where a variant has several probes, a person gets the mean of their own calls.
        """
        used = self._pairs.filter("used").with_columns(probes=pl.len().over("ours"))
        waiting: dict[int, list[Floats]] = {}
        for (number,), own in used.sort("theirs").group_by("file", maintain_order=True):
            file, records = self._files[number], own["theirs"].unique(maintain_order=True)
            places = file.match(ids, "the cohort").rows
            blocks = file.read(places.clip(min=0), self._listed[records])
            absent = np.flatnonzero(places < 0)
            rows, current = (row for block in blocks for row in block.dosages), -1
            for record, i, flipped, probes in own[
                "theirs", "ours", "flipped", "probes"
            ].iter_rows():
                if record != current:
                    current, dosages = record, next(rows)
                counts = (2 - dosages if flipped else dosages).astype(np.float64)
                counts[absent] = np.nan
                if probes > 1:
                    waiting.setdefault(i, []).append(counts)
                    if len(waiting[i]) < probes:
                        continue
                    counts = np.ma.masked_invalid(waiting.pop(i)).mean(axis=0).filled(np.nan)
                if np.isnan(counts[0]) and np.isnan(counts).all():
                    self._uncalled.append(i)
                yield i, counts
            next(rows, None)  # so that the reader finishes, and gives its notes

    def note_other_build(self) -> None:
        if moved := self.account.filter("used", "moved").height:
            note(f"{self.origin} may be in another build. Variants found by ID alone: {moved:,}.")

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
        chromosomes = self._variants["chromosome"]
        nearby = chromosomes.is_in(chromosomes.filter(account["used"]).implode()).sum()
        if int(account["used"].sum()) >= LEAST_OVERLAP * int(nearby) > 0:
            return "Whole chromosomes are absent. Give every chromosome's file."
        than = f" than the model's {build}" if build else ""
        return f"The file is probably in another genome build{than}, or has not been imputed."


def describe(account: pl.DataFrame) -> str:
    counts = dict.fromkeys(["matched", "swapped", "other_strand", "ambiguous", "absent"], 0)
    counts |= dict(account["status"].value_counts().sort("status").iter_rows())
    return ", ".join(f"{status.replace('_', ' ')}: {count:,}" for status, count in counts.items())
