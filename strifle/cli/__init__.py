"""The command line."""

import sys

from strifle.cli.commands import app
from strifle.cli.display import show_error
from strifle.errors import InputError
from strifle.runner.environment import collect_garbage_seldom
from strifle.runner.logs import DISK_FULL, is_disk_full


def main() -> None:
    collect_garbage_seldom()
    try:
        app()
    except InputError as error:
        show_error(str(error))
        sys.exit(1)
    except OSError as error:
        named = f"{error.filename}: {error.strerror}." if error.filename else str(error)
        show_error(DISK_FULL if is_disk_full(str(error)) else named)
        sys.exit(1)
