"""The firmware's web server on the virtual board: what is open, what needs the key, its limits."""

import hashlib
import hmac
import json
import socket
from contextlib import suppress

import pytest

from mppt.net import http
from networks import KEY, record


def exchange(board, request):
    """The reply's status, its headers and its body."""
    reply = bytearray()

    def ended():
        try:
            reply.extend(data := client.recv(1 << 16))
        except BlockingIOError:
            return False
        except ConnectionResetError:
            return True
        return not data

    with socket.create_connection(board.address) as client:
        client.sendall(request)
        client.setblocking(False)
        board.until(ended, ahead_ms=40)
    head, _, body = bytes(reply).partition(b"\r\n\r\n")
    first, *lines = head.decode().split("\r\n")
    return int(first.split()[1]), dict(line.split(": ") for line in lines), body


def get(board, path):
    return exchange(board, f"GET {path} HTTP/1.1\r\nHost: board\r\n\r\n".encode())


def signed(board, body, key=KEY, path="/api/command"):
    """As docs/reference/network.md describes it, with Python's own HMAC."""
    challenge = get(board, "/api/info")[1]["X-Challenge"]
    signature = hmac.new(key.encode(), f"{challenge}\n{path}\n{body}".encode(), hashlib.sha256)
    head = f"POST {path} HTTP/1.1\r\nX-Signature: {signature.hexdigest()}\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode()


@pytest.fixture
def board(shed):
    return shed(record())


def test_reading_is_open_and_shows_no_secret(board):
    for word in ("info", "status", "faults", "get", "history", "today"):
        status, headers, body = get(board, f"/api/{word}?t=1")
        assert (status, headers["Content-Type"]) == (200, "application/json")
        assert json.loads(body) and KEY.encode() not in body and b"sunny" not in body
    assert json.loads(get(board, "/api/curve")[2]) == {"error": "there has been no sweep"}
    assert get(board, "/")[2].startswith(b"<!doctype html>")


def test_nothing_else_can_be_got(board):
    for path in ("/api/off", "/api/network", "/mppt-data/network", "/api/../settings.bin", "*"):
        assert get(board, path)[0] == 404
    assert exchange(board, b"POST /api/command HTTP/1.1\r\nContent-Length: 3\r\n\r\noff")[0] == 403
    board.assert_unharmed()


def test_a_signed_command_acts_once_and_its_replay_is_refused(board):
    request = signed(board, "off")
    assert KEY.encode() not in request
    assert exchange(board, request)[0] == 200
    assert board.ask("status")["state"] == "off"
    board.ask("on")
    assert exchange(board, request)[0] == 403
    board.board.power_on()
    assert exchange(board, request)[0] == 403
    board.board.run(1)
    board.assert_unharmed()


def test_a_wrong_key_an_altered_request_or_a_late_one_is_refused(board):
    assert exchange(board, signed(board, "off", KEY[:-1] + "7"))[0] == 403
    request = signed(board, "limit 1")
    assert exchange(board, request[:-1] + b"2")[0] == 403
    assert exchange(board, request.replace(b"command", b"install"))[0] == 403
    board.skip(62)
    assert exchange(board, request)[0] == 403
    assert "limit_ma" not in board.ask("status")


def test_even_the_key_cannot_change_the_network_or_read_its_record(board):
    status, _, body = exchange(board, signed(board, "NETWORK  forget"))
    assert (status, json.loads(body)["error"]) == (409, "the network is set up over USB only")
    steps = json.dumps([0, ["read", "mppt-data/network", 0]])
    assert exchange(board, signed(board, steps, path="/api/install"))[0] == 409


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"GET / HTTP/1.1\r\nCookie: " + b"x" * http.LONGEST_HEAD, 431),
        (
            b"POST /api/command HTTP/1.1\r\nContent-Length: %d\r\n\r\n" % (http.LONGEST_BODY + 1),
            413,
        ),
        (b"POST /api/command HTTP/1.1\r\nContent-Length: -1\r\n\r\n", 400),
        (b"POST /api/command HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n", 411),
        (b"DELETE / HTTP/1.1\r\n\r\n", 405),
        (bytes(range(256)) + b"\r\n\r\n", 400),
    ],
    ids=["long head", "long body", "negative length", "chunked", "DELETE", "garbage"],
)
def test_a_request_past_the_limits_is_refused(board, sent, status):
    assert exchange(board, sent)[0] == status
    board.assert_unharmed()


def test_clients_that_trickle_make_way_and_are_dropped(board):
    idlers = [socket.create_connection(board.address, 30) for _ in range(2 * http.CONNECTIONS)]
    for idler in idlers:
        idler.sendall(b"GET / HT")
    assert get(board, "/api/status")[0] == 200
    board.skip(6)
    for idler in idlers:
        with idler, suppress(ConnectionResetError):  # if it was dropped before it was read
            assert idler.recv(100) == b""
    board.assert_unharmed()


def test_a_flood_is_served_at_five_requests_a_second(board):
    began_ms = board.board.radio.clock_ms()
    for _ in range(30):
        assert exchange(board, b"x\r\n\r\n")[0] == 400
    assert board.board.radio.clock_ms() - began_ms >= (30 - 11) * 200
    board.assert_unharmed()
