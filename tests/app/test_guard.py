"""What the page's server refuses. Every request goes to the server that the tests started."""

import http.client
import re
import socket
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib.app import intake
from calib.app.plan import Plan, safe_name
from calib.messages import on_page
from tests.helpers import command

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
UPGRADE["Sec-WebSocket-Key"] = "c2l4dGVlbiBieXRlcyEhIQ=="

KIND = "\nkind = 'pullout'"


def status(server, path, headers=None, method="GET"):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)
    try:
        connection.request(method, path, headers=headers or {})
        return connection.getresponse().status
    finally:
        connection.close()


@pytest.mark.slow
def test_every_request_needs_the_key_and_its_own_host_and_origin(server, user, tmp_path):
    calib.template("local", tmp_path / "study.xlsx")
    user.drop(tmp_path / "study.xlsx")
    user.press("Choose a law")
    user.press("Fit and report")
    download = user.page.locator("a[download]").get_attribute("href")
    script = next(re.sub("http://[^/]+", "", address) for address in user.requests if address.endswith(".js"))
    wanted = [(f"/?key={server.key}", {}, 200), (script, {}, 200), (download, {}, 200)]
    for path, headers, allowed in [*wanted, (f"/{server.key}{SOCKET}", UPGRADE, 101)]:
        assert status(server, path, headers) == allowed
        assert status(server, path.replace(server.key, "0" * 32), headers) == 403
        assert status(server, path.replace(f"/{server.key}", "").replace(server.key, ""), headers) == 403
        assert status(server, path, headers | {"Host": f"example.test:{server.port}"}) == 403
        for origin in ("http://example.test", "null", f"http://127.0.0.1:{server.port + 1}"):
            assert status(server, path, headers | {"Origin": origin}) == 403
    assert status(server, download.replace("calib-results.zip", "..%2Freport.html")) == 404


@pytest.mark.slow
def test_too_large_an_upload_is_refused_before_it_is_sent(server):
    assert status(server, f"/{server.key}/upload", {"Content-Length": str(10**9)}, "POST") == 413


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="the listening sockets are read from /proc")
def test_it_listens_on_this_computer_only(server):
    rows = [line.split() for name in ("tcp", "tcp6") for file in Path("/proc/net").glob(name) for line in file.open()]
    listening = [row[1] for row in rows if row[3] == "0A" and row[1].endswith(f":{server.port:04X}")]
    assert listening == [f"0100007F:{server.port:04X}"]


def test_a_port_in_use_and_a_missing_extra_are_explained(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = command("app", "--no-browser", "--port", taken.getsockname()[1])
    assert run.status == 2 and "Choose another with --port" in run.err
    monkeypatch.setitem(sys.modules, "nicegui", None)
    run = command("app")
    assert run.status == 2 and 'pip install ".[app]"' in run.err


@pytest.mark.parametrize(
    "place",
    [
        "[[specimen]]\ndata = '../secret.csv'",
        "[[specimen]]\ndata = [{ file = '~/secret.csv' }]",
        "[[specimen]]\ndata = { file = 'own.csv', load = '..\\secret.csv' }",
        "[[specimen]]\ndata = [{ file = 'own.csv', load = { file = 'own.csv', load = '{folder}/secret.csv' } }]",
        "[shared]\ndata = ['{folder}/secret.csv']\n[[specimen]]",
    ],
)
def test_a_dropped_study_reads_only_what_came_with_it(tmp_path, place):
    (dropped := tmp_path / "dropped").mkdir()
    for file in (tmp_path / "secret.csv", dropped / "own.csv"):
        file.write_text("slip [mm],force [kN]\n0.1,1\n")
    (dropped / "study.toml").write_text(f"[law]\nname = 'power'\n{place.replace('{folder}', str(tmp_path))}{KIND}")
    with pytest.raises(calib.InputError, match="not dropped with it: secret.csv"):
        intake.with_its_study(Plan(dropped, origin="study.toml")).source()


@given(st.text() | st.text("./\\~: a"))
def test_a_dropped_name_stays_in_its_folder(name):
    safe = safe_name(name)
    assert safe and not set(safe) & set("/\\:\0") and safe[0] not in ".~"


def test_a_message_keeps_the_users_names_and_loses_what_cannot_be_typed_here(tmp_path):
    (file := tmp_path / "free_slip.csv").write_text("Free slip [kg],Force [N]\n" + "1,1\n2,2\n3,3\n")
    bar = {"name": "a_ft", "kind": "pullout", "bond_length": 80, "Es": 2e5}
    with pytest.raises(calib.InputError, match="bar_diameter is missing") as missing:
        calib.load({"law": {"name": "power"}, "specimen": [bar]})
    assert on_page(missing.value).startswith("the study, specimen a_ft: bar diameter is missing. Add it,")
    with pytest.raises(calib.InputError, match="no unit of free_slip. Mend it, or give units =") as wrong:
        calib.read(file)
    assert on_page(wrong.value).endswith(
        "free_slip.csv: 'kg' in column 'Free slip' is no unit of free-end slip. Mend it."
    )
