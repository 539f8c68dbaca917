"""Which column of a listing has which role: as the user says, or else by `NAMES`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from strifle.errors import InputError
from strifle.readers.genotypes.column_names import ANALYSES, JOINT, STATED, key
from strifle.readers.genotypes.listings import ALLELE, NUMBER, VARIANT, WHOLE, InDoubt, Listing
from strifle.readers.genotypes.variants import build_name

_EFFECTS = ("effect", "ratio")
_CHROMOSOME = r"(?i)^(chr(om_)?)?(\d|1\d|2[0-6]|XY?|Y|MT?)$"


@dataclass(frozen=True)
class Layout:
    table: Listing
    given: Mapping[str, str]  # the columns that are settled, by role
    wanted_build: str | None

    @classmethod
    def of(cls, table: Listing, build: str | None, columns: Mapping[str, str]) -> "Layout":
        given = {role: table.column(role, name) for role, name in columns.items()}
        return cls(table, given if table.has_header else _by_values(table, given), build)

    @classmethod
    def open(
        cls, path: Path, build: str | None, columns: Mapping[str, str], setting: str
    ) -> "Layout":
        table = Listing.open(path, setting, list(columns.values()))
        return cls.of(table or Listing.unnamed(path, setting), build, columns)

    def chosen(self, role: str) -> list[str]:
        return [self.given[role]] if role in self.given else self.table.named(role)

    @cached_property
    def ids(self) -> list[str]:
        """A row has the first of these that it fills."""
        if "id" in self.given:
            return [self.given["id"]]
        table = self.table
        # A column of row numbers may be called ID too.
        named = [name for name in table.named("id") if not table.holds(name, r"^\d+$", 1)]
        if named:
            return named
        others = [name for name in table.columns if name not in table.named("test")]
        return [name for name in others if table.holds(name, VARIANT)] or table.named("id")

    @cached_property
    def place(self) -> list[str]:
        """The chromosome and the position, or neither."""
        ours = build_name(self.wanted_build)

        def doubt(name: str) -> tuple[bool, ...]:
            theirs = build_name(self._build_of(name))
            other = bool(ours and theirs and theirs != ours)
            # GENPOS is in bases for regenie, but in morgans for BOLT-LMM, which has BP too.
            return other, key(name) != "hmpos", theirs != ours, key(name) == "genpos"

        positions = [n for n in self.chosen("position") if not self.table.holds(n, VARIANT)]
        position = sorted(positions, key=doubt)[:1]
        # A harmonised file leaves blank what it could not map, and its first places are not ours.
        is_lifted = "hmpos" in map(key, position)
        chromosome = sorted(
            self.chosen("chromosome"), key=lambda name: key(name).startswith("hm") != is_lifted
        )
        return [chromosome[0], position[0]] if chromosome and position else []

    @property
    def build(self) -> str | None:
        """That of the positions, if the file says."""
        return self._build_of(self.place[1]) if self.place else self.table.about.get("genome_build")

    @property
    def identity(self) -> list[str]:
        """The columns that say which variant a row is."""
        if not self.ids and not self.place:
            raise InputError(
                f"{self.table.path} has no column of variants' IDs, nor of chromosomes and "
                f"positions. Name them in {self.table.setting}, as in `columns: {{id: NAME}}`."
            )
        alleles = [*self.others, *self.table.named("ref"), *self.chosen("effect_allele")[:1]]
        return [*self.ids, *self.place, *alleles]

    @property
    def others(self) -> list[str]:
        """The other allele is the first of these that is not the effect allele."""
        return self.chosen("other_allele")

    @cached_property
    def analyses(self) -> list[str]:
        """The tag of the analysis to read. If nothing settles which that is, each one's."""
        tags = [tag for tag in dict.fromkeys(self.table.tags.values()) if self._has_evidence(tag)]
        for role, name in self.given.items():
            tag = self.table.tags.get(name, "")
            if role in STATED or (role in ("weight", "standard_error") and tag in tags):
                return [tag]
        for pattern in ANALYSES:
            preferred = [tag for tag in tags if re.fullmatch(pattern, tag)]
            if preferred:
                return preferred
        return tags or [""]

    def require_one_analysis(self) -> None:
        if len(self.analyses) == 1:
            return
        roles = (*STATED, *_EFFECTS)
        role = next(role for role in roles if self.statistic(role))
        options = [name for tag in self.analyses for name in self.table.named(role, tag)[:1]]
        why = "It has several analyses, and no meta-analysis of them. "
        role = role if role in STATED else "weight"
        raise InDoubt(self.table.unsure(role, "the results to use", options, why))

    @property
    def superseded(self) -> list[str]:
        """The effects of other analyses, beside those of a joint one or one that the user named."""
        own = self.analyses[0]
        is_settled = re.fullmatch("|".join(JOINT), own) or self.given.keys() & STATED
        if not is_settled or not self.effects:
            return []
        others = set(self.table.tags.values()) - {own}
        return [n for tag in others for role in _EFFECTS for n in self.table.named(role, tag)]

    @property
    def effects(self) -> list[str]:
        """The columns that may hold the analysis's effects."""
        if "weight" in self.given:
            return [self.given["weight"]]
        return [name for role in _EFFECTS for name in self.statistic(role)]

    def statistic(self, role: str) -> list[str]:
        """The analysis's own columns of this role."""
        if role in self.given:
            return [self.given[role]]
        found = self.table.named(role, self.analyses[0])
        return [name for name in found if name not in self.given.values()]

    def shared(self, role: str) -> list[str]:
        """The analysis's own, or else those that the file has for all, as it may for N."""
        return self.statistic(role) or self.table.named(role)

    def _has_evidence(self, tag: str) -> bool:
        def has(*roles: str) -> bool:
            return any(self.table.named(role, tag) for role in roles)

        return has(*STATED) or (has(*_EFFECTS) and has("standard_error"))

    def _build_of(self, position: str) -> str | None:
        """That which a column of positions is in, by its name or by the file's comments."""
        named = re.search(r"[a-z](?:hg|b|build|grch)?(\d\d)$", key(position))
        stated = "HmPOS_build" if key(position) == "hmpos" else "genome_build"
        return named[1] if named else self.table.about.get(stated)


def _by_values(table: Listing, given: dict[str, str]) -> dict[str, str]:
    """With no header, as for plink2 --score or from PRS-CS, the roles that the values settle."""
    free = [name for name in table.columns if name not in given.values()]
    alleles = [name for name in free if table.holds(name, ALLELE)]
    whole = [name for name in free if table.holds(name, WHOLE, 1)]
    fractions = [name for name in free if table.holds(name, NUMBER) and name not in whole]
    chromosomes = [name for name in free if table.holds(name, _CHROMOSOME, 1)]
    ids = [name for name in free if name not in (*alleles, *whole, *fractions, *chromosomes)]
    is_for_plink = ids[:1] == ["1"] and alleles == ["2"]
    if is_for_plink and len(table.columns) == 3 and not given:
        return {"id": "1", "effect_allele": "2", "weight": "3"}
    positions = [name for name in whole if name not in chromosomes]
    found = {"id": ids[:1], "chromosome": chromosomes[:1], "position": positions}
    found["weight"] = fractions
    prs_cs = chromosomes[:1] == ["1"] and ids == ["2"] and positions == ["3"]
    prs_cs &= alleles == ["4", "5"] and fractions == ["6"]
    if "effect_allele" in given:
        found["other_allele"] = alleles
    elif prs_cs or len(alleles) == 1:
        found["effect_allele"] = alleles[:1]
        found["other_allele"] = alleles[1:]
    roles = {role: names[0] for role, names in found.items() if len(names) == 1} | given
    signed = list(filter(table.is_signed, fractions))
    if [roles.get("id"), roles.get("effect_allele"), *signed] == ["1", "2", "3"]:
        roles.setdefault("weight", "3")
    return roles
