import json
import re
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from tests.host.web.browsing import live_server, review_server
from tests.host.web.made import flawed_record, resting_ecg
from vagal.report import style
from vagal.web.server import STATIC

JSON = {"Content-Type": "application/json"}
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
# Header values only: every request goes to the server that the test started.
FOREIGN = [
    {"Origin": "https://elsewhere.example"},
    {"Origin": "null"},
    {"Origin": "http://127.0.0.1:1"},
    {"Origin": "http://127.0.0.1:{port}.elsewhere.example"},
    {"Host": "elsewhere.example:{port}"},
    {"Host": "elsewhere.example:{port}", "Origin": "http://elsewhere.example:{port}"},
    {"Host": "127.0.0.1"},
    {"Sec-Fetch-Site": "cross-site"},
    {"Sec-Fetch-Site": "same-site"},
]


def ask(address, path, headers=None, body=None):
    port = urlsplit(address).port
    headers = {name: value.format(port=port) for name, value in (headers or {}).items()}
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers)
        with connection.getresponse() as response:
            return response.status, response.read(), response.headers


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    return flawed_record(tmp_path_factory.mktemp("served"))


@pytest.fixture(scope="module")
def address(reviewed):
    with review_server(reviewed.path) as address:
        yield address


@pytest.mark.parametrize("headers", FOREIGN)
def test_other_origins_and_hosts_can_neither_read_nor_edit(address, reviewed, headers):
    step = json.dumps({"op": "delete", "time_s": reviewed.false_s})
    assert ask(address, "/api/state", headers)[0] == 403
    assert ask(address, "/api/edit", headers | JSON, step)[0] == 403
    assert not list(reviewed.path.parent.glob("*.json"))


def test_the_live_feed_and_its_controls_are_guarded_too(tmp_path):
    with live_server(resting_ecg(20), tmp_path / "r.vagal") as server:
        for headers in FOREIGN:
            assert ask(server.address, "/api/feed", headers | UPGRADE)[0] == 403
            assert ask(server.address, "/api/stop", headers | JSON, "{}")[0] == 403
        own = {"Origin": "http://127.0.0.1:{port}"}
        assert ask(server.address, "/api/feed", own | UPGRADE)[0] == 101
        server.run_until(1)
        assert ask(server.address, "/api/mark", JSON, '{"time_s": 1e6}')[0] == 400


def test_its_own_page_is_served_on_loopback_and_cannot_be_framed(address):
    assert urlsplit(address).hostname == "127.0.0.1"
    own = {"Host": "localhost:{port}", "Origin": "http://localhost:{port}"}
    status, _, headers = ask(address, "/api/state", own)
    assert status == 200
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert ask(address, "/", {"Sec-Fetch-Site": "cross-site"})[0] == 200  # a link to it


def test_only_the_static_files_are_served(address):
    assert ask(address, "/review/main.js")[2].get_content_type() == "text/javascript"
    for path in ("/../server.py", "/%2e%2e/server.py", "/live.html"):
        assert ask(address, path)[0] == 404


def test_a_form_cannot_post(address):
    assert ask(address, "/api/edit", {"Content-Type": "text/plain"}, '{"op": "undo"}')[0] == 415


@pytest.mark.parametrize(
    ("path", "body", "message"),
    [
        ("edit", "[", "no JSON object"),
        ("edit", '{"op": "undo"}', "nothing to undo"),
        ("edit", '{"op": ["x"]}', "no edit"),
        ("edit", '{"op": "add", "time_s": NaN}', "must be a number"),
        ("edit", '{"op": "add", "time_s": 9999}', "outside the recording"),
        ("edit", '{"op": "delete", "time_s": 0.001}', "no such beat"),
        ("edit", '{"op": "comment", "time_s": 1, "text": " "}', "empty"),
        ("edit", '{"op": "subject", "age_years": -4}', "age_years"),
        ("edit", '{"op": "settings", "changes": {"lf_hz": [1, 0]}}', "bands must rise"),
        ("edit", '{"op": "settings", "changes": {"from_s": 9999}}', "input ends"),
        ("wave", '{"from_s": 0, "to_s": 1e9, "columns": 9}', "A view holds"),
        ("wave", '{"from_s": 0, "to_s": 1, "columns": 9, "detector": 3}', "detector"),
    ],
)
def test_a_bad_request_is_explained_and_saves_nothing(address, reviewed, path, body, message):
    status, answer, _ = ask(address, f"/api/{path}", JSON, body)
    assert status == 400
    assert message in json.loads(answer)["error"]
    assert not list(reviewed.path.parent.glob("*.json"))


def test_the_colours_are_the_reports():
    script = dict(re.findall(r'const (\w+) = "(#\w+)"', (STATIC / "colours.js").read_text()))
    sheet = dict(re.findall(r"--(\w+): (#\w+)", (STATIC / "page.css").read_text()))
    for name in ("BLUE", "ORANGE", "GREEN", "RED", "SKY", "PURPLE", "GREY", "PALE", "INK"):
        assert script[name] == sheet[name.lower()].upper() == getattr(style, name)


def test_no_script_turns_text_into_markup():
    scripts = "".join(path.read_text(encoding="utf-8") for path in STATIC.rglob("*.js"))
    assert "textContent" in scripts
    assert not re.search(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write", scripts)
