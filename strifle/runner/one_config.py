"""That all of a run is one study's, though Snakemake merges configs and reads them many times."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from strifle.config import load_config
from strifle.errors import InputError

_AS_STARTED = "STRIFLE_CONFIG_DIGEST"


def require_one_study(paths: Sequence[Path]) -> None:
    """A file may amend another beside it. Two studies would each take on the other's settings."""
    if len(paths) < 2:
        return
    if len({path.absolute().parent for path in paths}) > 1:
        raise InputError(
            "The config files are in different folders, so their relative paths would all start "
            "from the last one's. Give --configfile one config, or put them in one folder."
        )
    whole = []
    for path in paths:
        with suppress(InputError):
            load_config(path)
            whole.append(path.name)
    if len(whole) > 1:
        raise InputError(
            f"{' and '.join(whole)} are each a whole study, and Snakemake would merge them. "
            "Give --configfile one config at a time."
        )


def require_same_config(paths: Sequence[Path], is_main_process: bool) -> None:
    """A cluster's job reads the config again when it starts, and inherits the run's environment."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
    if is_main_process:
        os.environ[_AS_STARTED] = digest
    elif paths and os.environ.get(_AS_STARTED, digest) != digest:
        raise InputError("The config changed during the run. Run it again.")
