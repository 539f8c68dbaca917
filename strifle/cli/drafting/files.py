"""Sorting the user's files by their format. What a table is for is settled later, by its IDs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from strifle.cli.drafting import names
from strifle.cli.drafting.tables import Glance
from strifle.errors import InputError, Problems
from strifle.model.priors import read_prior
from strifle.paths import expanded
from strifle.readers.events.disease_list import is_phecode_map
from strifle.readers.events.meds import is_meds
from strifle.readers.events.omop import OMOP_EVENTS, is_omop
from strifle.readers.genotypes import FORMATS, genotype_set, open_genotypes
from strifle.readers.genotypes.base import GenotypeFile
from strifle.readers.genotypes.candidates import LEAST_ROWS, read_ranked
from strifle.readers.genotypes.listing_forms import is_gwas_vcf
from strifle.readers.genotypes.listings import InDoubt, Listing, start_of
from strifle.readers.person_table import PersonTable
from strifle.readers.round_columns import ID, round_columns
from strifle.readers.shards import find_shards, is_data, omop_table
from strifle.readers.table import Table, readable, tables_of

_GENOTYPES = tuple(FORMATS)
_LISTS = {ending for one in FORMATS.values() for ending in (*one.samples, *one.variants)}
_BESIDE_GENOTYPES = (*_LISTS - {*FORMATS}, ".tbi", ".csi", ".bgi")
_NOT_DATA = (".md", ".log", ".yaml", ".yml", ".pdf", ".html", ".py", ".r", ".sh", ".sql")
_VARIANT = r"^(rs\d+|(chr)?(\d{1,2}|X):\d{3,}([:_].*)?)$"


@dataclass
class Sorted:
    tables: list[Glance] = field(default_factory=list)
    rounds: list[Glance] = field(default_factory=list)
    genotypes: dict[Path, GenotypeFile] = field(default_factory=dict)  # a glob has its first file
    exports: list[tuple[str, Path]] = field(default_factory=list)  # OMOP and MEDS events
    priors: list[Path] = field(default_factory=list)
    gwas: list[Path] = field(default_factory=list)
    single: dict[str, Path] = field(default_factory=dict)  # by key, such as codes or variants
    second: dict[str, Path] = field(default_factory=dict)  # for a key that takes one
    lists: list[Glance] = field(default_factory=list)  # of one column, and no telling name
    unused: dict[Path, str] = field(default_factory=dict)

    def take(self, key: str, path: Path) -> None:
        if self.single.setdefault(key, path) != path:
            self.second[key] = path


def sort_files(paths: Sequence[Path]) -> Sorted:
    found = Sorted()
    problems = Problems()
    for path in {path.resolve(): path for path in _with_exports_whole(paths)}.values():
        with problems.noting():
            _sort(path, found)
    problems.raise_any()
    for path in found.genotypes:
        for file in genotype_set(expanded([path])[0]):
            found.unused.pop(file, None)
    return found


def is_input(path: Path) -> bool:
    """Whether a path stands for data, and not for a folder to work in."""
    if not path.is_dir():
        known = path.name.lower().endswith((*_GENOTYPES, *_BESIDE_GENOTYPES)) or is_data(path.name)
        return known or path.exists()
    with suppress(InputError):
        if is_omop(path) or is_meds(path):
            return True
        shards = find_shards(path)
        if len(shards.files) > 1 or shards.files[0].name.startswith("part"):
            return len({tuple(table.columns) for table in tables_of(shards)}) == 1
    return False


def _with_exports_whole(paths: Sequence[Path]) -> list[Path]:
    """An OMOP export's folder in place of its tables, if a shell's glob named them all."""
    found = list(paths)
    for folder in dict.fromkeys(path.parent for path in paths if path.is_file()):
        with suppress(InputError):
            tables = (omop_table(folder, name) for name in OMOP_EVENTS.values())
            events = {file for shards in tables if shards for file in shards.files}
            if events and events <= set(paths) and is_omop(folder):
                own = [path for path in paths if path.parent == folder and _is_of_cdm(path)]
                found = [folder, *(path for path in found if path not in own)]
    return found


def _is_of_cdm(path: Path) -> bool:
    with suppress(InputError):
        return any("concept_id" in name.lower() for name in Table(path).columns)
    return False


def _sort(path: Path, found: Sorted) -> None:
    first = expanded([path])[0]
    if not first.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    ending = Path(first.name.lower().removesuffix(".zst")).suffix
    if ".vcf" in first.name.lower() and first.is_file() and is_gwas_vcf(start_of(first)):
        found.gwas.append(path)
    elif first.name.lower().endswith(_GENOTYPES):
        found.genotypes[path] = open_genotypes(first)
    elif ending in _BESIDE_GENOTYPES:
        found.unused[path] = "it is found beside its genotype file, which is the one to name"
    elif ending in _NOT_DATA or first.name.startswith("~$"):  # Excel's lock
        found.unused[path] = "it is not data"
    elif ending == ".json":
        read_prior(path, path.stem, None)
        found.priors.append(path)
    elif path.is_dir() and is_omop(path):
        if any(omop_table(path, name) for name in OMOP_EVENTS.values()):
            found.exports.append(("omop", path))
        if omop_table(path, "person"):
            found.tables.append(Glance.of(path))
    elif path.is_dir() and is_meds(path):
        found.exports.append(("meds", path))
    elif path.is_file() and _is_gwas(path):
        found.gwas.append(path)
    elif path.is_file() and _has_weights(path):
        found.priors.append(path)
    else:
        _sort_table(Glance.of(path), found)


def _is_gwas(path: Path) -> bool:
    """Its effects would make a poor prior, since linked variants would each count in full."""
    try:
        table = Listing.open(path, "genotypes.columns")
        if not table:
            return False
        # A cohort has IDs too, and may have a column called P.
        if set(table.named("id") + table.named("chromosome")) <= set(table.called("id name sid")):
            return False
        if table.is_from_catalog or read_ranked(path, None, required=False):
            return True
        # With no p-values, its effects over their errors tell.
        ranked = read_ranked(path, None, required=True) if table.named("standard_error") else None
        return bool(ranked and ranked.has_nulls and ranked.tested >= LEAST_ROWS)
    except InputError as error:
        return isinstance(error, InDoubt)  # which check will ask about


def _has_weights(path: Path) -> bool:
    """The prior's reader reads a whole file, so a table must first look like weights."""
    with suppress(InputError), readable(path):
        table = PersonTable(path)
        alleles = table.first_of("effect_allele", "ea", "a1", "allele1", "allele", "A", "C", "G")
        if alleles or table.has("T") or table.columns[0].startswith("#"):
            with suppress(InDoubt):  # which check will ask about
                read_prior(path, path.stem, None)
            return True
    return False


def _sort_table(table: Glance, found: Sorted) -> None:
    texts = (table.cells.text(name).head(200) for name in table.names[:5])
    drawn = round_columns(table.table)
    # A table of everyone, into which a round was merged, has blanks for the others.
    if drawn and (
        table.table.has(ID) or not table.cells.text(table.table.spellings(drawn[0])[0]).has_nulls()
    ):
        found.rounds.append(table)
    elif is_phecode_map(table.table):
        found.take("diseases", table.path)
    elif table.table.has("feature") and table.table.has("code"):
        found.take("codes", table.path)
    elif len(table.names) < 30 and any(t.str.contains(_VARIANT).sum() > len(t) / 2 for t in texts):
        found.take("variants", table.path)
    elif len(table.table.columns) == 1 and names.says(table.path.stem, names.WITHDRAWN):
        found.take("exclude", table.path)
    elif len(table.table.columns) == 1:
        found.lists.append(table)
    elif table.lacks_header:
        raise InputError(f"{table.path} seems to have no header. Name its columns in a first row.")
    elif not len(table.cells.frame):
        raise InputError(f"{table.path} has a header but no rows. Export it again.")
    else:
        found.tables.append(table)
