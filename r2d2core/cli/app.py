"""`r2d2 app`."""

import os
import runpy
import socket
import sys
import threading
import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_folder
from r2d2core.cli.console import say
from r2d2core.runs import upkeep
from r2d2core.runs.home import OWN_HOSTS, RUNS_VARIABLE, SHARED_VARIABLE, runs_home, serves_others

_FIRST_PORT, _PORTS_TRIED = 8501, 100
_SWEEP_SECONDS = 3600
_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}
"""With the address at which this machine then finds the app."""


def _limit(metavar: str, meaning: str) -> Any:
    return typer.Option(min=1, metavar=metavar, help=meaning, rich_help_panel="When serving others")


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
    quota: Annotated[int | None, _limit("MB", "Disk for each visitor's runs. Default: no limit.")] = None,
    total_quota: Annotated[int | None, _limit("MB", "Disk for all visitors together. Default: no limit.")] = None,
    keep_days: Annotated[
        int | None, _limit("N", "Delete a visitor's runs and data after so many days unused. Default: never.")
    ] = None,
) -> None:
    """Open the app in your browser."""
    if runs is not None:
        os.environ[RUNS_VARIABLE] = str(runs.absolute())
    if shared:
        os.environ[SHARED_VARIABLE] = "1"
    check_output_folder(runs_home(), overwrite=True)
    host = host.strip("[]")
    others = serves_others(host)
    _set_limits(others, quota, total_quota, keep_days)
    port = _free_port(host, port)
    options = [f"--server.address={host}", f"--server.port={port}", "--server.fileWatcherType=none"]
    # Unless it is headless, Streamlit prompts as it would a developer, and writes to the home folder.
    options += ["--server.headless=true", "--logger.hideWelcomeMessage=true"]
    if others:
        options.append("--client.showErrorDetails=none")
    else:
        # Otherwise a web site could point a name of its own at this machine, and reach the runs through it.
        options += [f"--server.allowedHosts={name}" for name in OWN_HOSTS]
    say(f"Runs are kept in {runs_home()}" + (", apart for each visitor." if others else ""))
    say("Press Ctrl-C to stop the app. Fits that have started carry on.")
    threading.Thread(target=_announce, args=(host, port, browser and not others), daemon=True).start()
    if others and upkeep.Allowance.read().keep_days:
        upkeep.remove_expired()  # The first time here, since its imports in a thread would race with Streamlit's.
        threading.Thread(target=_sweep, daemon=True).start()

    folder = app_folder()
    sys.argv = ["streamlit", "run", str(folder / "app.py"), *options]
    runpy.run_path(str(folder / "pages" / "parts" / "serve.py"), run_name="__main__")


def app_folder() -> Path:
    """Where app.py is: inside the package when it is installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "webapp" if (package / "webapp").is_dir() else package.parent


def address_of(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _set_limits(others: bool, quota: int | None, total_quota: int | None, keep_days: int | None) -> None:
    asked = {
        upkeep.QUOTA_VARIABLE: quota,
        upkeep.TOTAL_QUOTA_VARIABLE: total_quota,
        upkeep.KEEP_DAYS_VARIABLE: keep_days,
    }
    if any(asked.values()) and not others:
        raise InputError(
            "--quota, --total-quota and --keep-days are for an app that serves others. "
            "Add --host or --shared, or leave them out."
        )
    os.environ.update({variable: str(value) for variable, value in asked.items() if value})
    if others and upkeep.Allowance.read() == upkeep.Allowance(None, None, None):
        say("Visitors may fill this disk, and nothing is ever deleted. See --quota, --total-quota and --keep-days.")


def _announce(host: str, port: int, browser: bool) -> None:
    """Once the server answers, say where, and open it there."""
    own = _EVERY_INTERFACE.get(host, host)
    while not _answers(own, port):
        time.sleep(0.1)
    everywhere = ", and on every other address of this machine" if own != host else ""
    say(f"The app is at {address_of(own, port)}{everywhere}")
    # On a Linux with no screen, Python would start a text browser in this terminal.
    if browser and (sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))):
        webbrowser.open(address_of(own, port))


def _answers(host: str, port: int) -> bool:
    with suppress(OSError), socket.create_connection((host, port), timeout=1):
        return True
    return False


def _sweep() -> None:
    while True:
        time.sleep(_SWEEP_SECONDS)
        with suppress(OSError):  # The next sweep tries again.
            upkeep.remove_expired()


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
