"""Where the app listens, and that it calls nobody."""

import http.client
import socket
import sys
import tomllib
from contextlib import suppress

import psutil
import pytest

from r2d2core.base import limits
from r2d2core.cli import main
from tests.cli.serving import free_port, serving
from tests.runs.helpers import ROOT, wait_until

# Any attempt by the server to look up or reach another host is written down and stopped before it is made.
WATCHED = """
import sys

def watch(event, arguments):
    if event in ("socket.getaddrinfo", "socket.connect"):
        address = arguments[0] if event == "socket.getaddrinfo" else arguments[1][0]
        if not str(address).startswith("127."):
            print("CALLED OUT", address, flush=True)
            raise OSError("not in a test")

sys.addaudithook(watch)
from r2d2core.cli import main
sys.exit(main(sys.argv[1:]))
"""
OPENING = """
import sys, webbrowser
import streamlit
from r2d2core.cli import main
webbrowser.open = lambda address: print("OPENED", address, "headless:", streamlit.get_option("server.headless"))
sys.exit(main(sys.argv[1:]))
"""
STREAMLIT = "from streamlit import cli_util; from streamlit.web import cli; cli_util.open_browser = print; cli.main()"


def addresses(process):
    return {each.laddr.ip for each in psutil.Process(process.pid).net_connections() if each.status == "LISTEN"}


def handshake(port, address="127.0.0.1", **headers):
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    connection = http.client.HTTPConnection(address, port, timeout=60)
    connection.request("GET", "/_stcore/stream", headers=upgrade | headers | {"Sec-WebSocket-Key": "A" * 22 + "=="})
    status = connection.getresponse().status
    connection.close()
    return status


def test_the_app_listens_on_loopback_answers_only_its_own_pages_and_calls_nobody(tmp_path):
    port = free_port()
    with serving(
        [sys.executable, "-c", WATCHED, "app", "--port", port, "--runs", "kept", "--no-browser"], port, tmp_path
    ) as process:
        assert addresses(process) == {"127.0.0.1"}
        assert handshake(port) == 101
        assert handshake(port, Origin="http://elsewhere.invalid") == 403
        assert handshake(port, Host="elsewhere.invalid", Origin="http://elsewhere.invalid") == 403
    log = (tmp_path / "server.log").read_text()
    assert str(tmp_path / "kept") in log and "CALLED OUT" not in log and "usage statistics" not in log


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS has one loopback address")
def test_another_host_keeps_visitors_apart(tmp_path):
    port, host = free_port(), "127.0.0.2"
    with serving(
        [sys.executable, "-c", WATCHED, "app", "--port", port, "--host", host], port, tmp_path, host
    ) as process:
        assert addresses(process) == {host} and handshake(port, host) == 101
    log = (tmp_path / "server.log").read_text()
    assert "apart for each visitor" in log and "CALLED OUT" not in log


def test_plain_streamlit_run_is_as_safe_from_any_folder_and_asks_for_no_address(tmp_path):
    port = free_port()
    arguments = [
        sys.executable,
        "-c",
        STREAMLIT,
        "run",
        ROOT / "app.py",
        "--server.port",
        port,
        "--server.headless",
        "false",
    ]
    with serving(arguments, port, tmp_path) as process:
        assert addresses(process) == {"127.0.0.1"}
    assert "Email" not in (tmp_path / "server.log").read_text()
    config = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text())
    assert config["browser"]["gatherUsageStats"] is False
    assert config["server"]["maxUploadSize"] == limits.MAX_RUN_BYTES // 10**6


def has_ipv6():
    with suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True
    return False


@pytest.mark.parametrize("host", ["::1" if has_ipv6() else "127.0.0.1"])
def test_the_launcher_opens_the_browser_and_streamlit_keeps_quiet(tmp_path, host):
    port, log = free_port(), tmp_path / "server.log"
    address = f"http://{'[::1]' if host == '::1' else host}:{port}"
    command = [sys.executable, "-c", OPENING, "app", "--port", port, "--host", host]
    with serving(command, port, tmp_path, host, env={"DISPLAY": ":99"}):
        wait_until(lambda: "OPENED" in log.read_text())
        assert handshake(port, host, Origin=address) == 101
    assert f"The app is at {address}\nOPENED {address} headless: True" in log.read_text()
    assert "Streamlit" not in log.read_text() and {path.name for path in tmp_path.iterdir()} <= {"runs", log.name}


def test_limits_on_the_disk_are_refused_for_local_use(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("R2D2_RUNS", str(tmp_path))
    assert main(["app", "--keep-days", "7"]) == 2
    assert "Add --host or --shared" in capsys.readouterr().err


def test_a_port_that_is_taken_is_explained(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("R2D2_RUNS", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["app", "--port", str(taken.getsockname()[1])]) == 2
    assert "Change --port" in capsys.readouterr().err
