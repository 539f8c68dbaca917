"""The command line."""

import sys

from strifle.cli.commands import app
from strifle.cli.display import show_error
from strifle.errors import InputError


def main() -> None:
    try:
        app()
    except InputError as error:
        show_error(str(error))
        sys.exit(1)
    except OSError as error:
        show_error(f"{error.filename}: {error.strerror}." if error.filename else str(error))
        sys.exit(1)
