"""`r2d2 app`."""

import os
import runpy
import socket
import sys
from pathlib import Path
from typing import Annotated

import typer

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_folder
from r2d2core.runs.home import OWN_HOSTS, RUNS_VARIABLE, SHARED_VARIABLE, runs_home, serves_others

_FIRST_PORT, _PORTS_TRIED = 8501, 100


def command(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="N", help=f"Default: the first free one from {_FIRST_PORT}.")
    ] = None,
    host: Annotated[
        str,
        typer.Option(metavar="ADDRESS", help="Where to listen. Any other address gives each visitor their own runs."),
    ] = OWN_HOSTS[0],
    runs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where runs are kept. Default: your user data folder.")
    ] = None,
    shared: Annotated[
        bool, typer.Option("--shared", help="Give each visitor their own runs on loopback too, as behind a proxy.")
    ] = False,
    browser: Annotated[bool, typer.Option(help="Open the app in your browser.")] = True,
) -> None:
    """Open the app in your browser."""
    if runs is not None:
        os.environ[RUNS_VARIABLE] = str(runs.absolute())
    if shared:
        os.environ[SHARED_VARIABLE] = "1"
    check_output_folder(runs_home(), overwrite=True)
    others = serves_others(host)
    options = [f"--server.address={host}", f"--server.port={_free_port(host, port)}", "--server.fileWatcherType=none"]
    if others or not browser:
        options.append("--server.headless=true")
    if others:
        options.append("--client.showErrorDetails=none")
    else:
        # Otherwise a web site could point a name of its own at this machine, and reach the runs through it.
        options += [f"--server.allowedHosts={name}" for name in OWN_HOSTS]
    typer.echo(f"Runs are kept in {runs_home()}" + (", apart for each visitor." if others else ""))
    typer.echo("Press Ctrl-C to stop the app. Fits that have started carry on.")

    folder = app_folder()
    sys.argv = ["streamlit", "run", str(folder / "app.py"), *options]
    runpy.run_path(str(folder / "pages" / "parts" / "serve.py"), run_name="__main__")


def app_folder() -> Path:
    """Where app.py is: inside the package when it is installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "webapp" if (package / "webapp").is_dir() else package.parent


def _free_port(host: str, wanted: int | None) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in [wanted] if wanted else range(_FIRST_PORT, _FIRST_PORT + _PORTS_TRIED):
        try:
            socket.create_server((host, port), family=family).close()
        except (OSError, UnicodeError, TypeError) as error:
            problem = getattr(error, "strerror", None) or error
        else:
            return port
    raise InputError(
        f"The app cannot listen on {host}, port {wanted or _FIRST_PORT}: {problem}. Change --port or --host."
    )
