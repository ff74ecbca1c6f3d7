"""What can go wrong around an emulated Pico W that is online, and what that costs its tracking.

Each trouble is a generator. It yields the seconds to let pass, and ends with the trouble over.
"""

import random
from contextlib import ExitStack, suppress
from functools import cache

from networks import PASSWORD, record
from wireless_pico import BROKER, Bench

FROM_S, SPAN_S = 6, 8
_PAGE = b"GET / HTTP/1.1\r\n\r\n"


def broker_killed(bench, broker):
    broker.kill()
    yield 4
    assert bench.ask("network")["mqtt"] == "no-broker"
    broker.start()


def login_refused(bench, broker):
    for password in ("another", PASSWORD):
        broker.kill()
        broker.set_password(password)
        broker.start()
        if password != PASSWORD:
            bench.await_network(mqtt="login-refused")
            yield 2


def nobody_reads(bench, broker):
    """Neither the broker nor three browsers, so that the memory for sending fills up."""
    bench.lan.acknowledging = False
    with bench.connect(_PAGE), bench.connect(_PAGE), bench.connect(_PAGE):
        bench.await_network(30, mqtt="lost")
        yield 1
    bench.lan.acknowledging = True


def name_unknown(bench, broker):
    address = bench.lan.names.pop(BROKER)
    broker.kill()
    broker.start()
    bench.await_network(mqtt="name-unknown")
    yield 0.1
    bench.lan.names[BROKER] = address


def access_point_gone(bench, broker):
    bench.lan.on_air = False
    yield 5
    assert bench.ask("network")["wifi"] == "not-found"
    bench.lan.on_air = True


def clients_trickle(bench, broker):
    with ExitStack() as stack:
        clients = [stack.enter_context(bench.connect(b"GET / HTTP/1.1\r\n")) for _ in range(6)]
        for _ in range(70):
            for client in clients:
                with suppress(OSError):
                    client.send(b"x")
            yield 0.1


def clients_flood(bench, broker):
    """Ten requests a second, twice what is served."""
    with ExitStack() as stack:
        for path in ("/", "/api/status", "/api/get", "/api/history", "/api/today") * 14:
            stack.enter_context(bench.connect(f"GET {path} HTTP/1.1\r\n\r\n".encode()))
            yield 0.1


def clients_send_garbage(bench, broker):
    noise = random.Random(0)
    forged = b"POST /api/command HTTP/1.1\r\nX-Signature: 00\r\nContent-Length: 2560\r\n\r\n"
    with ExitStack() as stack:
        for start in (b"", b"\r\n\r\n", forged) * 9:
            stack.enter_context(bench.connect(start + noise.randbytes(4000)))
            yield 0.25


TROUBLES = [
    broker_killed,
    login_refused,
    nobody_reads,
    name_unknown,
    access_point_gone,
    clients_trickle,
    clients_flood,
    clients_send_garbage,
]


def undergo(trouble, broker):
    """The board, its figures through the trouble, and the points of tracking that this cost."""
    bench = Bench(record(broker, BROKER, interval_s=1))
    bench.await_network(mqtt="connected")
    bench.run_to(FROM_S)
    spans = 4 if trouble is nobody_reads else 1  # the board gives up after 25 s

    def action():
        for seconds in trouble(bench, broker):
            bench.pico.run(seconds)
        bench.run_to(FROM_S + spans * SPAN_S)

    stretch = bench.during(action)
    return bench, stretch, 100 * (_without_network(spans).efficiency - stretch.efficiency)


@cache
def _without_network(spans):
    bench = Bench(None)
    bench.run_to(FROM_S)
    return bench.during(lambda: bench.pico.run(spans * SPAN_S))
