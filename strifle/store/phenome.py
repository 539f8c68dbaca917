"""The counts of all the diseases, and their phenotypes, between the stages."""

from typing import TYPE_CHECKING

import numpy as np

from strifle.store.files import Files

if TYPE_CHECKING:
    from strifle.phenome.counting import Counts
    from strifle.readers.events.disease_list import DiseaseList

STEPS = 10_000  # in which a probability is kept
NOT_AT_RISK = 65_535


def save_counts(files: Files, counts: "Counts", listed: "DiseaseList") -> None:
    arrays = {"total": counts.total, "mentioned": counts.mentioned}
    for name, matrix in (("matrix", counts.matrix), ("shared", counts.shared.tocsc())):
        arrays |= {
            f"{name}_{part}": getattr(matrix, part) for part in ("data", "indices", "indptr")
        }
    np.savez(files.one("matrix"), allow_pickle=False, **arrays)
    about = {"names": counts.names, "diseases": len(counts.diseases), "strangers": counts.strangers}
    files.write_json("columns", about | {"titles": listed.titles, "sexes": listed.sexes})


def load_counts(files: Files) -> "Counts":
    from scipy import sparse

    from strifle.phenome.counting import Counts

    about = files.read_json("columns")
    with np.load(files.one("matrix")) as saved:
        matrix, shared = (
            sparse.csc_array(
                tuple(saved[f"{name}_{part}"] for part in ("data", "indices", "indptr")),
                (rows, len(about["names"])),
            )
            for name, rows in (("matrix", len(saved["total"])), ("shared", about["diseases"]))
        )
        each_person = (saved["total"], saved["mentioned"])
    return Counts(about["names"], matrix, shared.tocsr(), *each_person, about["strangers"])
