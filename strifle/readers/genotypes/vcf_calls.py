"""One record of a VCF, as each sample's count of its ALT allele."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from strifle.arrays import Mask, Singles
from strifle.errors import InputError
from strifle.readers.genotypes.variants import AUTOSOMES

FIELDS = ("DS", "HDS", "GP", "GT")  # from the most to the least preferred
_NO_SUCH_ALLELE = -2  # cyvcf2 pads a haploid call with it; -1 is a missing allele
_ROUNDING = 0.001


class RecordReader:
    """Each sample is read by the first field that it has: plink2 gives a sure call only GT."""

    def __init__(self, path: Path, samples: int) -> None:
        self._path = path
        self._samples = samples
        self._haploid_reaches_2 = False  # as the last record that showed it had it

    def dosage(self, record: Any) -> Singles:
        called, ploidy = self._hard_calls(record)
        fields = [name for name in FIELDS[:-1] if name in record.FORMAT]
        dosage = np.full(self._samples, np.nan, dtype=np.float32)
        for field in fields:
            if not np.isnan(dosage).any():
                break
            given = self._numbers(record, field)
            if field == "DS":
                counts = self._from_dosages(record, given, called, ploidy == 1)
            elif field == "HDS":
                counts = self._from_haplotypes(record, given)
            else:
                counts = self._from_probabilities(record, given)
            np.copyto(dosage, counts, where=np.isnan(dosage))
        np.copyto(dosage, called, where=np.isnan(dosage))
        dosage[ploidy > 2] = np.nan
        return dosage

    def _hard_calls(self, record: Any) -> tuple[Singles, Any]:
        called = np.full(self._samples, np.nan, dtype=np.float32)
        if "GT" not in record.FORMAT:
            return called, np.full(self._samples, 2)
        # The last column is the phase. numpy is slow to sum along rows of two.
        alleles = np.ascontiguousarray(record.genotype.array()[:, :-1].T)
        ploidy = (alleles != _NO_SUCH_ALLELE).sum(axis=0)
        np.copyto(called, (alleles == 1).sum(axis=0), where=(alleles != -1).all(axis=0))
        called[ploidy == 1] *= 2
        return called, ploidy

    def _from_dosages(self, record: Any, given: Singles, called: Singles, haploid: Mask) -> Singles:
        self._require_up_to(2, record, "DS", given)
        if not np.isnan(given[:, 1:]).all():
            raise self._fault(record, "DS has several values for one ALT allele")
        dosage = given[:, 0]
        if record.CHROM.lower().removeprefix("chr") in AUTOSOMES:
            haploid = haploid & ~np.isnan(called)  # a lone dot says nothing of the ploidy
        if not haploid.any():
            return dosage
        # Programs differ on whether a haploid dosage goes up to 1 or to 2. The hard calls tell.
        own = dosage[haploid]
        for_1 = np.count_nonzero((called[haploid] == 2) & (own <= 1 + _ROUNDING))
        for_2 = np.count_nonzero((called[haploid] == 0) & (own > 0.55))
        if (own > 1 + _ROUNDING).any():
            self._haploid_reaches_2 = True
        elif for_1 or for_2:
            self._haploid_reaches_2 = bool(for_2 > for_1)
        return dosage if self._haploid_reaches_2 else np.where(haploid, 2 * dosage, dosage)

    def _from_haplotypes(self, record: Any, given: Singles) -> Singles:
        self._require_up_to(1, record, "HDS", given)
        ploidy = (~np.isnan(given)).sum(axis=1)
        return _doubled_if_haploid(np.nansum(given, axis=1), ploidy, ~np.isnan(given[:, 0]))

    def _from_probabilities(self, record: Any, given: Singles) -> Singles:
        """They are on the phred scale up to VCF 4.2, though most programs never wrote them so."""
        ploidy = (~np.isnan(given)).sum(axis=1) - 1
        largest = np.fmax.reduce(given, axis=1)
        least = np.fmin.reduce(given, axis=1)
        # Equal values, such as 0,0,0, are how programs write that they know nothing.
        known = (largest > least) & ~np.isnan(given[:, 0])
        if not known.any():
            return np.full(self._samples, np.nan, dtype=np.float32)
        # On the phred scale, a probability of a half is 3, and one of a third is 4.8.
        if np.mean(largest[known] >= 3) > 0.5:
            in_percent = np.abs(np.nansum(given[known], axis=1) - 100) <= 1
            two_are_0 = (given[known] == 0).sum(axis=1) > 1
            if ((least < 0) | (least > 5))[known].any() or (in_percent.all() and two_are_0.any()):
                raise self._fault(record, "GP is neither from 0 to 1 nor on the phred scale")
            given = np.power(10, -given / 10, dtype=np.float32)
        else:
            self._require_up_to(1, record, "GP", given)
        total = np.nansum(given, axis=1)
        copies = np.nan_to_num(given) @ np.arange(given.shape[1]) / total.clip(min=0.5)
        return _doubled_if_haploid(copies, ploidy, known & (total >= 0.5))

    def _numbers(self, record: Any, field: str) -> Singles:
        """A row for each sample, with NaN wherever it has no value."""
        given = record.format(field).reshape(self._samples, -1)
        if given.dtype.kind in "SU":  # if the header calls it text
            parts = pl.Series(given[:, 0].astype(str)).str.splitn(",", 3).struct.unnest()
            given = parts.cast(pl.Float32, strict=False).to_numpy()
        elif given.dtype.kind == "i":
            given = np.where(given < -127, np.nan, given)
        with np.errstate(invalid="ignore"):  # htslib's missing value is a signalling NaN
            values: Singles = np.where(np.isnan(given), np.nan, given).astype(np.float32)
        return values

    def _require_up_to(self, most: int, record: Any, field: str, given: Singles) -> None:
        if ((given < 0) | (given > most + _ROUNDING)).any():
            raise self._fault(record, f"a value of {field} is outside 0 to {most}")

    def _fault(self, record: Any, what: str) -> InputError:
        return InputError(
            f"{self._path}, {record.CHROM}:{record.POS}: {what}. Check how the file was made."
        )


def _doubled_if_haploid(copies: Any, ploidy: Any, known: Mask) -> Singles:
    counts = np.where(ploidy == 1, 2 * copies, copies)
    return np.where(known & (ploidy <= 2), counts, np.nan).astype(np.float32)
