"""The scan's phenotype and covariates."""

import numpy as np

from strifle.genome.association import Scan
from strifle.store.files import Files


def save_scan(files: Files, scan: Scan) -> None:
    np.savez(files.one("scan"), allow_pickle=False, **vars(scan))


def load_scan(files: Files) -> Scan:
    with np.load(files.one("scan")) as saved:
        return Scan(saved["columns"], saved["rows"], float(saved["inflation"]))
