"""Starting Snakemake, and stopping it so that it leaves no job in a cluster's queue."""

import json
import os
import runpy
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

from strifle.runner.environment import collect_garbage_seldom
from strifle.runner.events import DESCRIPTOR, Event, register

SNAKEMAKE = [sys.executable, "-P", "-m", "strifle.runner.launch"]
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PATIENCE = 30  # seconds that Snakemake, and then SLURM, get to end their jobs
_SLURM_NAME = "SLURM run ID: "


class Snakemake(subprocess.Popen[bytes]):
    stopped_by = 0  # the signal that asked for the run to stop, if one did
    slurm_name: str | None = None  # which all its jobs have in the queue

    def __init__(
        self, command: Sequence[str], environment: Mapping[str, str], log: IO[Any], *held: int
    ) -> None:
        """It prints to the `log`, and keeps the descriptors `held` open while it lives."""
        self._events, sent = os.pipe()
        environment = {**environment, DESCRIPTOR: str(sent)}
        super().__init__(command, stdout=log, stderr=log, env=environment, pass_fds=[sent, *held])
        os.close(sent)

    def events(self) -> Iterator[Event]:
        with os.fdopen(self._events) as lines:
            for line in lines:
                event = Event(**json.loads(line))
                if event.message.startswith(_SLURM_NAME):
                    self.slurm_name = event.message.removeprefix(_SLURM_NAME).strip()
                yield event


@contextmanager
def supervised(
    process: Snakemake, environment: Mapping[str, str], announce: Callable[[], None]
) -> Iterator[None]:
    """On Ctrl-C, a kill or a closed terminal, Snakemake is given time to cancel its jobs.

    A second signal ends the wait.
    """

    def stop(number: int, _: Any) -> None:
        if process.stopped_by:
            raise KeyboardInterrupt
        process.stopped_by = number
        process.send_signal(signal.SIGUSR1)
        # Its SLURM plugin may sleep for minutes after it has cancelled them.
        signal.alarm(5 if process.slurm_name else _PATIENCE)
        with suppress(OSError):  # the terminal may be gone
            announce()

    heeded = [n for n in (*_STOPS, signal.SIGALRM) if signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in heeded}
    try:
        with suppress(KeyboardInterrupt):
            yield
            process.wait()
    finally:
        for number in heeded:
            signal.signal(number, signal.SIG_IGN)
        signal.alarm(0)
        with process:
            process.kill()
        # Snakemake misses a job that it is submitting or asking about, and all if it is killed.
        if process.slurm_name and (process.stopped_by or process.returncode < 0):
            _cancel_jobs(process.slurm_name, environment)
        for number, handler in before.items():
            signal.signal(number, handler)


def _cancel_jobs(name: str, environment: Mapping[str, str]) -> None:
    def ask(*command: str) -> bytes:
        named = [*command, f"--name={name}"]
        return subprocess.run(named, env=environment, capture_output=True, timeout=_PATIENCE).stdout

    deadline = time.monotonic() + _PATIENCE
    with suppress(OSError, subprocess.TimeoutExpired):
        while time.monotonic() < deadline:
            ask("scancel")
            time.sleep(1)  # in which a submission that was on its way arrives
            if not ask("squeue", "--noheader"):
                return


def _interrupt_once(*_: Any) -> None:
    """Ctrl-C arrives from the terminal and from strifle. Twice would interrupt the cancelling."""
    for number in (signal.SIGINT, signal.SIGUSR1):
        signal.signal(number, lambda *_: None)
    raise KeyboardInterrupt


if __name__ == "__main__":
    signal.signal(signal.SIGUSR1, _interrupt_once)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, _interrupt_once)
    collect_garbage_seldom()
    register()
    try:
        runpy.run_module("snakemake", run_name="__main__", alter_sys=True)
    finally:
        # Its scheduler leaves a timer running, for which Python would wait a second.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
