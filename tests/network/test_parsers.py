"""Seeded properties of what reads the network's bytes. benchmarks/fuzz.py fuzzes the same."""

import hmac
import http.client
import io
from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt import client as paho

from mppt.net import auth, lookup, packets
from mppt.net.entities import decimal
from mppt.net.http import LONGEST_BODY, Rejected, Request
from mppt.net.today import Today

SIZES = st.lists(st.integers(1, 256), min_size=1, max_size=8)


def pieces(data, sizes):
    while data:
        for size in sizes:
            yield data[:size]
            data = data[size:]


def read_packets(data, sizes):
    reader, found = packets.Reader(), []
    for piece in pieces(data, sizes):
        reader.add(piece)
        assert len(reader._data) < 2 * packets.LONGEST_PACKET
        while packet := reader.next():
            found.append(packet)
    return found


def read_request(data, sizes):
    request = Request()
    return request if any(request.add(piece) for piece in pieces(data, sizes)) else None


def as_paho_sends(topic, payload):
    client, sent = paho.Client(paho.CallbackAPIVersion.VERSION2), []
    client._sock = object()
    client._packet_queue = lambda command, packet, *_: sent.append(bytes(packet))
    client._send_publish(1, topic.encode(), payload, retain=True)
    client._sock = None
    return sent[0]


PAYLOADS = st.builds(bytes.__mul__, st.binary(max_size=9), st.sampled_from([1, 1, 20, 2500]))


@given(st.lists(st.tuples(st.text(min_size=1, max_size=20), PAYLOADS), max_size=5), SIZES)
def test_messages_are_packed_as_paho_does_and_read_however_they_are_cut(messages, sizes):
    sent = [as_paho_sends(*message) for message in messages]
    assert [packets.publish(*message) for message in messages] == sent
    read = [
        packets.message_in(*it) if it[0] else None for it in read_packets(b"".join(sent), sizes)
    ]
    assert read == [
        (topic.encode(), payload) if len(packet) <= packets.LONGEST_PACKET else None
        for (topic, payload), packet in zip(messages, sent, strict=True)
    ]


@given(st.binary(max_size=2000), SIZES)
def test_garbage_is_at_worst_malformed_mqtt(data, sizes):
    with suppress(packets.Malformed):
        for first, body in read_packets(data, sizes):
            topic, payload = packets.message_in(first, body)
            assert body.endswith(topic + payload)


@given(st.from_regex(r"/[a-z/]{0,30}", fullmatch=True), st.binary(max_size=LONGEST_BODY), SIZES)
def test_a_request_of_pythons_client_is_read_however_it_is_cut(path, body, sizes):
    connection, sent = http.client.HTTPConnection("board"), io.BytesIO()
    connection.send = sent.write
    connection.request("POST", path + "?a=b", body, {"X-Signature": "AB12"})
    request = read_request(sent.getvalue(), sizes)
    assert (request.method, request.path, request.body) == (b"POST", path.encode(), body)
    assert request.header(b"x-signature") == b"ab12"


WORDS = [b"GET", b" ", b"/", b"HTTP/1.1", b"\r\n", b"\r\n\r\n", b"Content-Length:", b"7", b"99999"]


@given(st.lists(st.sampled_from(WORDS) | st.binary(max_size=9), max_size=20).map(b"".join), SIZES)
def test_garbage_gets_the_same_verdict_however_it_is_cut(data, sizes):
    def verdict(sizes):
        try:
            request = read_request(data, sizes)
        except Rejected as rejection:
            return rejection.args
        return request and (request.method, request.path, request.body)

    assert verdict(sizes) == verdict([len(data) + 1])


# The answer to `broker.lan`: an alias, then its address. The layout is RFC 1035's, section 4.1.
ANSWER = bytes.fromhex(
    "abcd 8180 0001 0002 0000 0000  06 62726f6b6572 03 6c616e 00 0001 0001"
    "c00c 0005 0001 0000003c 0005 02 6861 c013   c028 0001 0001 0000003c 0004 c0a80114"
)


def test_a_name_servers_answer_is_read_past_an_alias():
    assert lookup.question("broker.lan", b"\xab\xcd")[12:] == ANSWER[12:28]
    assert lookup.address_in(ANSWER, b"\xab\xcd") == "192.168.1.20"
    assert lookup.address_in(ANSWER, b"\xab\xce") is None
    assert lookup.address_in(b"\xab\xcd\x81\x83\0\1\0\0\0\0\0\0" + ANSWER[12:28], b"\xab\xcd") == ""


@given(st.integers(0, len(ANSWER)), st.binary(max_size=40))
def test_a_damaged_answer_gives_an_address_or_nothing(at, tail):
    found = lookup.address_in(ANSWER[:at] + tail, b"\xab\xcd")
    assert not found or lookup.is_numeric(found)


@given(st.binary(max_size=64), st.lists(st.binary(max_size=200), max_size=3))
def test_the_signature_is_hmac_sha256(key, parts):
    assert auth.hmac(key, *parts).decode() == hmac.new(key, b"".join(parts), "sha256").hexdigest()


@given(st.integers(-(10**9), 10**9))
def test_a_reading_keeps_every_digit(thousandths):
    assert round(float(decimal(thousandths)) * 1000) == thousandths


@given(st.integers(1, 400), st.integers(1, 600))
def test_todays_curve_holds_a_steady_power_at_any_length_of_day(watts, gap_s):
    today = Today()
    for seconds in range(50, 50 + 160 * gap_s, gap_s):
        today.add(seconds, watts * seconds * 1000 // 3600)
    reply = today.reply()
    mwh, step_s = reply["mwh"], reply["step_s"]
    assert len(mwh) <= 144 and 0 <= reply["age_s"] - (len(mwh) - 1) * step_s < step_s
    means = [(b - a) * 3.6 / step_s for a, b in pairwise(mwh)]
    assert means == pytest.approx([watts] * len(means), abs=0.8)
    today.add(200 * gap_s + 50, 0)
    assert today.reply()["mwh"] == [0]
