"""Downloads are tested against a server on the loopback address."""

import functools
import hashlib
import http.server
import threading

import pytest
from epiband.data import CATALOGUE, InputError, at_hand, fetch, read_data
from epiband.data.files import catalogue as _catalogue
from epiband.data.files import download as _download

CONTENT = b"date,cases\n2021-03-01,7\n2021-03-02,2\n"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A catalogue entry `tiny`. Gives the file on the server and the paths that were requested."""
    original = tmp_path / "site/owner/repo/abc/tiny.csv"
    original.parent.mkdir(parents=True)
    original.write_bytes(CONTENT)
    requests = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

        def do_GET(self):
            busy = original.with_name("busy")
            if busy.exists() and len(requests) < int(busy.read_text()):
                return self.send_error(503)
            return super().do_GET()

    server = http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path / "site"))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    pin = _catalogue.Pin("made-up/tiny.csv", hashlib.sha256(CONTENT).hexdigest(), "owner/repo", "abc", "tiny.csv")
    monkeypatch.setitem(CATALOGUE, "tiny", _catalogue.Entry("tiny", "", "", pin.file, (pin,)))
    monkeypatch.setattr(_catalogue, "HOST", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr(_download, "PAUSES", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("EPIBAND_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("EPIBAND_DATA", raising=False)
    yield original, requests
    server.shutdown()
    server.server_close()


def test_a_file_is_downloaded_once_and_again_only_if_damaged(served):
    _, requests = served
    assert not at_hand("tiny")
    assert read_data("tiny").series["cases"].total == 9
    assert at_hand("tiny") and fetch("tiny").read_bytes() == CONTENT
    assert requests == ["/owner/repo/abc/tiny.csv"]
    fetch("tiny").write_text("damaged")
    assert fetch("tiny").read_bytes() == CONTENT


def test_a_download_shows_its_progress_and_is_tried_again_if_the_server_is_busy(served, capsys):
    original, requests = served
    original.with_name("busy").write_text("4")
    with pytest.raises(InputError, match="HTTP 503"):
        fetch("tiny")
    assert len(requests) == 3
    assert fetch("tiny").read_bytes() == CONTENT
    said = capsys.readouterr().err
    assert "Trying again" in said and "Downloading tiny.csv ..." in said


def test_a_download_with_the_wrong_checksum_is_not_kept(served, tmp_path):
    served[0].write_bytes(CONTENT + b"2021-03-03,1\n")
    with pytest.raises(InputError, match="SHA-256"):
        fetch("tiny")
    assert not list((tmp_path / "cache").rglob("*.csv"))


def test_a_failed_download_says_what_to_get_and_where_to_put_it(served):
    served[0].unlink()
    with pytest.raises(InputError, match=r"get http://127.*abc/tiny.csv\n  save it as .*made-up.tiny.csv"):
        fetch("tiny")
    assert len(served[1]) == 1


def test_a_mirror_or_a_refusal_to_download_keeps_off_the_network(served, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="epiband data get tiny"):
        fetch("tiny", download=False)
    with pytest.raises(InputError, match="no pinned download"):
        fetch("jhu-2023-03-09")
    monkeypatch.setenv("EPIBAND_DATA", str(tmp_path / "mirror"))
    with pytest.raises(InputError, match="EPIBAND_DATA"):
        fetch("tiny")
    (copy := tmp_path / "mirror/made-up/tiny.csv").parent.mkdir(parents=True)
    copy.write_bytes(CONTENT)
    assert fetch("tiny") == copy
    assert served[1] == []


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(InputError, match='Did you mean "jhu-us-counties"'):
        fetch("jhu-counties")
