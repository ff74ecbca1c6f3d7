import hashlib
import json
import struct
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from mpptkit import InputError
from mpptkit_hil import uf2


def block(number, family=0xE48BFF56):
    """One of two, as Microsoft's UF2 specification lays it out."""
    header = 0x0A324655, 0x9E5D5157, 0x2000, 0x10000000 + 512 * number, 256, number, 2, family
    return struct.pack("<8I476sI", *header, bytes([number + 1]) * 256, 0x0AB16F30)


IMAGE = block(0) + block(1)


@pytest.fixture
def site(monkeypatch, tmp_path):
    """A loopback server in place of the download site, and an empty cache."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked += 1
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(server.content)

        def log_message(self, *words):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.status, server.content = 0, 200, IMAGE
        monkeypatch.setattr(uf2, "URL", f"http://127.0.0.1:{server.server_port}/{uf2.NAME}")
        monkeypatch.setattr(uf2, "SHA256", hashlib.sha256(IMAGE).hexdigest())
        monkeypatch.setattr(uf2, "user_cache_path", lambda *_, **__: tmp_path / "cache")
        monkeypatch.delenv(uf2.VARIABLE, raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_the_image_is_downloaded_once(site, bench, tmp_path):
    for _ in range(2):
        assert json.loads(bench("image", "--json")[1])["path"] == str(tmp_path / "cache" / uf2.NAME)
    assert (site.asked, uf2.find_image().read_bytes()) == (1, IMAGE)


@pytest.mark.parametrize(
    ("status", "content", "words"),
    [(404, b"", "could not be downloaded"), (200, IMAGE[:512], "wrong checksum")],
    ids=["missing", "cut short"],
)
def test_a_bad_download_is_not_kept(site, bench, tmp_path, status, content, words):
    site.status, site.content = status, content
    code, _, err = bench("image")
    assert code == 1 and words in err and "Save it as" in err
    assert not (tmp_path / "cache").exists()


def test_the_option_comes_before_the_variable_and_neither_downloads(site, monkeypatch, tmp_path):
    with pytest.raises(InputError, match="run `mpptkit-hil image`"):
        uf2.find_image()
    named = tmp_path / "named.uf2"
    monkeypatch.setenv(uf2.VARIABLE, str(named))
    with pytest.raises(InputError, match=f"no such file .{uf2.VARIABLE}"):
        uf2.find_image(download=True)
    named.touch()
    assert uf2.find_image(download=True) == named
    assert str(uf2.find_image(__file__, download=True)) == __file__
    assert site.asked == 0


def test_blocks_land_at_their_addresses(tmp_path):
    (tmp_path / "a.uf2").write_bytes(IMAGE)
    pages = (1, 255, 2, 255)
    assert uf2.read_uf2(tmp_path / "a.uf2", 1024) == b"".join(bytes([n]) * 256 for n in pages)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not a whole UF2"),
        (b"<html>".ljust(512), "not a whole UF2"),
        (block(0), "not a whole UF2"),
        (block(0, 0xE48BFF59) + block(1, 0xE48BFF59), "for another board"),
    ],
    ids=["empty", "a web page", "half", "RP2350"],
)
def test_another_file_is_refused(tmp_path, content, words):
    (tmp_path / "a.uf2").write_bytes(content)
    with pytest.raises(InputError, match=words):
        uf2.read_uf2(tmp_path / "a.uf2", 1024)
