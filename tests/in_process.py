"""A command, Snakemake and the jobs, all in the test's own process.

Starting those processes takes far longer than a small study's fits. Only the starting is replaced:
the real Snakefile is read, and Snakemake plans and records as usual. Saving the plots takes
longer than all the rest, so they are built but saved blank, unless a test asks for `plots`.
"""

import io
import os
import shlex
import subprocess
import sys
from contextlib import chdir, nullcontext, redirect_stderr, redirect_stdout
from functools import partial
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from types import SimpleNamespace
from unittest import mock

from strifle import cli
from strifle.runner import events, launch
from strifle.runner.job import run_job

_PARSED = {}


def run_command(arguments, cwd=None, env=None, plots=False):
    """The exit status of `strifle`, and all that it printed."""
    with (
        mock.patch.object(launch, "Snakemake", partial(_Snakemake, plots)),
        mock.patch(
            "strifle.cli.snakemake.warm_process", lambda environment, _: nullcontext(environment)
        ),
        mock.patch.object(sys, "argv", ["strifle", *arguments]),
        mock.patch.dict(os.environ, env or {}, clear=bool(env)),
    ):
        return _captured(cli.main, cwd)


def run_snakemake(arguments, cwd=None, plots=False):
    import snakemake.cli

    jobs = SimpleNamespace(**vars(subprocess) | {"Popen": _job})
    # Jobs share this process, so they must take turns.
    alone = ["--cores", "1", "--scheduler", "greedy"]
    with (
        mock.patch.object(sys.modules["snakemake.shell"], "sp", jobs),
        nullcontext() if plots else mock.patch("strifle.report.style.save_all", _save_blanks),
        mock.patch("snakemake.workflow.parse", _parse_once),
        mock.patch.dict(os.environ),
    ):
        return _captured(lambda: snakemake.cli.main([*arguments, *alone]), cwd)


def _parse_once(path, workflow, linemap, **options):
    """Snakemake's translation of a file into Python, which is a fifth of a dry run."""
    from snakemake.parser import parse

    name = path.get_path_or_uri(secret_free=True)
    key = name, Path(name).read_bytes(), repr(options)
    if key not in _PARSED:
        _PARSED[key] = parse(path, workflow, linemap, **options), linemap
    linemap.update(_PARSED[key][1])
    return _PARSED[key][0]


def _save_blanks(figures, paths, processes):
    for path in chain(*paths):
        path.touch()


def _captured(main, cwd):
    printed = io.StringIO()
    with chdir(cwd or Path.cwd()), redirect_stdout(printed), redirect_stderr(printed):
        try:
            main()
        except SystemExit as end:
            return end.code or 0, printed.getvalue()
    return 0, printed.getvalue()


def _job(command, **options):
    _, ours, arguments = command.partition(" -m strifle.runner ")
    if not ours:  # a host workflow's
        return subprocess.Popen(command, **options)
    status = run_job(*shlex.split(arguments))
    return SimpleNamespace(wait=lambda: status)


class _Snakemake(launch.Snakemake):
    def __init__(self, plots, command, environment, log, *held):
        events.register()
        with TemporaryFile() as sent:
            os.environ[events.DESCRIPTOR] = str(sent.fileno())
            self.returncode, printed = run_snakemake(command[len(launch.SNAKEMAKE) :], plots=plots)
            self._events = os.dup(sent.fileno())
        os.lseek(self._events, 0, os.SEEK_SET)
        log.write(printed)
        log.flush()
        self.stdin = self.stdout = self.stderr = None

    def poll(self):
        return self.returncode

    def wait(self):
        return self.returncode
