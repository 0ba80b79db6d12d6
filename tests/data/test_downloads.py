"""Downloads, against a server on this machine."""

import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from toolkit import DataError
from toolkit.datasets import files

NAME, CONTENT = "town/cases.csv", b"zip,cases\n1,2\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    (tmp_path / "cases.csv").write_bytes(CONTENT)
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/cases.csv"
        source = {"url": url, "sha256": hashlib.sha256(CONTENT).hexdigest()}
        monkeypatch.setattr(files, "SOURCES", {NAME: source})
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("UNCOUNTED_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("UNCOUNTED_DATA", str(tmp_path / "own"))
        yield server
        server.shutdown()


def test_a_file_is_downloaded_once_and_again_if_the_cache_is_damaged(server, tmp_path):
    files.fetch(NAME).write_bytes(b"damaged")
    assert files.fetch(NAME).read_bytes() == CONTENT
    (tmp_path / "cases.csv").unlink()
    assert files.fetch(NAME) == tmp_path / "cache" / NAME


def test_the_users_folder_comes_first_and_is_checked_but_never_changed(server, tmp_path):
    own = tmp_path / "own" / NAME
    own.parent.mkdir(parents=True)
    own.write_bytes(CONTENT)
    assert files.fetch(NAME) == own
    own.write_bytes(b"edited")
    with pytest.raises(DataError, match="not the expected file"):
        files.fetch(NAME)
    assert own.read_bytes() == b"edited"


def test_an_altered_download_is_not_kept(server, tmp_path):
    (tmp_path / "cases.csv").write_bytes(b"something else")
    with pytest.raises(DataError, match="arrived altered"):
        files.fetch(NAME)
    assert files.local_copy(NAME) is None


@pytest.mark.parametrize("refuse", [True, False], ids=["refused", "silent"])
def test_with_no_answer_the_error_says_what_to_fetch_and_where_to_put_it(
    server, tmp_path, monkeypatch, refuse
):
    monkeypatch.setattr(files, "_TIMEOUT_SECONDS", (0.2, 0.2))
    server.shutdown()
    if refuse:
        server.server_close()
    with pytest.raises(DataError) as caught:
        files.fetch(NAME)
    for part in (files.SOURCES[NAME]["url"], str(tmp_path / "cache" / NAME), "UNCOUNTED_DATA"):
        assert part in str(caught.value)
