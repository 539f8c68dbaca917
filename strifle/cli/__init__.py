"""The command line."""

import re
import sys
from itertools import pairwise, takewhile

from strifle.cli.commands import app
from strifle.cli.display import show_error
from strifle.errors import InputError, could_hold_password
from strifle.runner.environment import close_slurm_log, collect_garbage_seldom
from strifle.runner.logs import DISK_FULL, is_disk_full


def _is_stray_url(before: str, argument: str) -> bool:
    """Only --events parses a URL. Anywhere else, an error might quote its password."""
    flag, _, value = argument.partition("=")
    if before == "--events":
        flag = before
        value = argument
    if flag == "--events" and re.match(r"[\w+]+://", value):
        return False
    return "://" in argument or could_hold_password(argument)


def main() -> None:
    collect_garbage_seldom()
    close_slurm_log()
    try:
        own = takewhile(lambda argument: argument != "--", sys.argv[1:])
        if any(_is_stray_url(*pair) for pair in pairwise(["", *own])):
            raise InputError("Commands take files. A database's URL goes in the config, under url.")
        app()
    except InputError as error:
        show_error(str(error))
        sys.exit(1)
    except OSError as error:
        named = f"{error.filename}: {error.strerror}." if error.filename else str(error)
        show_error(DISK_FULL if is_disk_full(str(error)) else named)
        sys.exit(1)
