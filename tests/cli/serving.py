"""A real server, started as a user on a new machine would start it."""

import os
import socket
import subprocess
from contextlib import contextmanager

from tests.runs.helpers import wait_until


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def serving(command, port, folder, host="127.0.0.1", env=None):
    def listens():
        assert process.poll() is None, (folder / "server.log").read_text()
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as client:
            return client.connect_ex((host, port)) == 0

    own = {"HOME": str(folder), "USERPROFILE": str(folder), "R2D2_RUNS": str(folder / "runs")}
    with (folder / "server.log").open("w") as log:
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env=os.environ | own | {"PYTHONUNBUFFERED": "1", "no_proxy": "*"} | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        wait_until(listens)
        yield process
    finally:
        process.kill()
        process.wait()
