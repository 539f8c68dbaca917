"""Of the many millions of rows in OMOP's vocabulary, those on the concepts in use or listed."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.sql.expression import TableClause

from strifle.readers.database.copying import Column, Copier, columns_of
from strifle.readers.events.concepts import MAPS_TO, MAPS_TO_VALUE, VOCABULARY
from strifle.readers.events.history import needs_values, sought_codes
from strifle.readers.events.omop_codes import listed_ids

_MOST_TEXTS = {"postgresql": 10_000, "duckdb": 10_000}  # 400 elsewhere: old SQLite binds 999 values


class VocabularyQuery(Copier):
    def copy(self, omop: dict[str, TableClause], keys: Sequence[tuple[str, str]]) -> None:
        """`keys` are the tables and columns whose distinct values the snapshot already has."""
        used = set[int]()
        for name, column in keys:
            if column.casefold().endswith("_id"):
                used |= self.snapshot.distinct(name, column)
        listed = self._listed_concepts(omop.get("concept"))
        related = used | listed
        if "concept_ancestor" in omop:
            query = self._whole(omop, "concept_ancestor")
            first, second = query.selected_columns
            # The last two show whether it has rows at all, and concepts as their own ancestors.
            probes = [query.limit(1), query.where(first == second).limit(1)]
            self._copy_once(
                "concept_ancestor", [*map(query.where, self._among(second, used)), *probes]
            )
            # One row shows that an unused concept has some.
            unused = listed - self.snapshot.distinct("concept_ancestor", first.name)
            least = sa.select(first, sa.func.min(second).label(second.name)).group_by(first)
            self._copy("concept_ancestor", [least.where(one) for one in self._among(first, unused)])
            related |= self.snapshot.distinct("concept_ancestor", first.name)
        if "concept_relationship" in omop:
            query = self._whole(omop, "concept_relationship")
            first, second, kind = query.selected_columns[:3]
            query = query.where(kind.in_([MAPS_TO, MAPS_TO_VALUE]))
            conditions = [*self._among(second, used), *self._among(first, listed)]
            self._copy_once("concept_relationship", [*map(query.where, conditions), query.limit(1)])
            related |= self.snapshot.distinct("concept_relationship", first.name)
        if "concept" in omop:
            query = self._whole(omop, "concept")
            conditions = self._among(query.selected_columns[0], related)
            if needs_values(self.counting):  # the units, of which there are about a thousand
                conditions.append(query.selected_columns[1] == "UCUM")
            self._copy_once("concept", [*map(query.where, conditions), query.limit(1)])

    def _whole(self, omop: dict[str, TableClause], name: str) -> sa.Select[Any]:
        table = omop[name]
        required, optional = VOCABULARY[name]
        return sa.select(*self._required(table, required), *columns_of(table, optional))

    def _listed_concepts(self, concept: TableClause | None) -> set[int]:
        """Those that the listed codes may name, whether or not any event has them."""
        codes = sought_codes(self.counting)
        ids = listed_ids(codes)
        found = set(ids.values())
        if concept is None:
            return found
        forms = {key for key, own in codes.by_key.items() if any(i not in ids for i, _ in own)}
        key, vocabulary, code = self._required(concept, VOCABULARY["concept"][0])
        texts = sorted(forms - {"*"})
        step = _MOST_TEXTS.get(self.database.dialect, 400)
        for part in (texts[i : i + step] for i in range(0, len(texts), step)):
            names = (self._spells(name, part) for name in columns_of(concept, ["concept_name"]))
            drugs = (sa.and_(vocabulary == "RxNorm", name) for name in names)
            query = sa.select(key).where(sa.or_(self._spells(code, part), *drugs))
            found |= {int(float(one)) for one in self.database.connection.scalars(query)}
        return found

    def _spells(self, column: Column, forms: Sequence[str]) -> Column:
        """Whether it is one of these codes or prefixes, but for its case and dots."""
        text = sa.func.upper(sa.func.replace(sa.cast(column, sa.String(255)), ".", ""))
        head = sa.func.substring if self.database.dialect == "mssql" else sa.func.substr
        stems: dict[Any, list[str]] = {}
        for form in forms:
            length = len(form) - 1 if form.endswith("*") else 0
            stems.setdefault(length, []).append(form.rstrip("*"))
        return sa.or_(*((head(text, 1, n) if n else text).in_(own) for n, own in stems.items()))
