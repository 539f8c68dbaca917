"""A process that has done the imports once, and forks for each job of a run on this machine.

A small study's jobs would otherwise spend most of their time importing the same libraries.
"""

import gc
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from strifle.runner.environment import collect_garbage_seldom, limit_threads

_ADDRESS = "STRIFLE_WARM_SOCKET"


@contextmanager
def warm_process(environment: Mapping[str, str], fits: bool) -> Iterator[dict[str, str]]:
    """Give the environment in which jobs find it. Only this user can enter its socket's folder.

    Unless the run `fits` models, it loads only what the first stages need.
    """
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(f"{folder}/jobs")
        except OSError:  # such as a path too long for a socket
            yield dict(environment)
            return
        listener.listen()
        number = listener.fileno()
        command = [sys.executable, "-P", "-m", __name__, str(number), str(int(fits))]
        with subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pass_fds=[number],
            env=environment,
        ) as process:
            listener.close()
            try:
                yield {**environment, _ADDRESS: f"{folder}/jobs"}
            finally:
                process.kill()


def hand_over(arguments: list[str]) -> int | None:
    """The job's exit status, or None if there is no warm process to run it."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[_ADDRESS])
        except (KeyError, OSError):
            return None
        socket.send_fds(connection, [json.dumps([str(Path.cwd()), *arguments]).encode()], [1, 2])
        return int(connection.recv(1) or 1)  # a job that was killed says nothing


def _serve(listener: socket.socket, fits: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    limit_threads("1")  # threads do not survive a fork
    collect_garbage_seldom()
    warming = _warm_up(fits)
    warm = False
    while True:
        ready = select.select([listener, sys.stdin], [], [], None if warm else 0)[0]
        if sys.stdin in ready:  # the run has ended
            return
        if ready:
            with listener.accept()[0] as connection:
                if not os.fork():
                    listener.close()
                    _run(connection)
        else:
            with suppress(Exception):  # the job that needs it will say what is wrong
                warm = next(warming, True)


def _warm_up(fits: bool) -> Iterator[bool]:
    """In steps, so that no job waits for all of it. Each says that there is more to do."""
    from strifle.runner.catalog import stage_modules, stage_of

    for rule in stage_modules():
        stage_of(rule)
        yield False
    if not fits:
        return
    for name in ("strifle.runner.job", "scipy.optimize", "strifle.report.figures"):
        import_module(name)
        yield False
    from strifle.glm import cv_fit

    cv_fit([[0], [1], [2], [4]], [0, 1, 3, 4], "gaussian", folds=2)  # loads the compiled kernels


def _run(connection: socket.socket) -> None:
    try:
        message, streams, *_ = socket.recv_fds(connection, 1 << 16, 2)
        for number, stream in enumerate(streams, start=1):
            os.dup2(stream, number)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        gc.freeze()

        def end_with_the_caller() -> None:
            with suppress(OSError):
                connection.recv(1)
            os._exit(1)

        threading.Thread(target=end_with_the_caller, daemon=True).start()
        folder, *arguments = json.loads(message)
        os.chdir(folder)
        from strifle.runner.job import run_job

        connection.sendall(b"%d" % run_job(*arguments))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])), fits=sys.argv[2] == "1")
