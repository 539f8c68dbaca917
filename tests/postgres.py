"""A real PostgreSQL server, listening on loopback alone."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

OWNER_PASSWORD = "owner-secret"


def programs() -> Path | None:
    found = [
        *Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"),
        *filter(None, [shutil.which("pg_ctl")]),
    ]
    return Path(found[0]).parent if found else None


@dataclass
class Server:
    folder: Path
    port: int

    def url(self, user="owner", password=OWNER_PASSWORD):
        return f"postgresql://{user}:{password}@127.0.0.1:{self.port}/postgres"

    def run(self, program, *arguments):
        user = "nobody" if os.geteuid() == 0 else None  # it will not run as root
        command = [programs() / program, "-D", self.folder / "data", *arguments]
        subprocess.run(command, user=user, cwd=self.folder, check=True, capture_output=True)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self.folder} -F"
        self.run("pg_ctl", "-o", options, "-l", self.folder / "log", "-w", "start")

    def stop(self):
        self.run("pg_ctl", "-m", "immediate", "-w", "stop")


@contextmanager
def postgres():
    with tempfile.TemporaryDirectory(prefix="postgres") as name, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        server = Server(Path(name), probe.getsockname()[1])
        probe.close()
        (server.folder / "password").write_text(OWNER_PASSWORD)
        if os.geteuid() == 0:
            shutil.chown(name, "nobody")
        server.run(
            "initdb",
            "-U",
            "owner",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-E",
            "UTF8",
            "--locale=C",
            "-N",
        )
        server.start()
        try:
            yield server
        finally:
            server.stop()
