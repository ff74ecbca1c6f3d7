"""The network around an emulated Pico W. Nothing on it can reach past this computer's loopback.

The board is 10.0.0.2, and 10.0.0.1 stands for 127.0.0.1 on the ports in `open_ports`. Any other
connection is refused. Names are answered from `names`, and no datagram is passed on.
"""

import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

from rp2040py.external.cyw43 import net
from rp2040py.external.cyw43.nat import GATEWAY_IP, GATEWAY_MAC, GUEST_IP, ArpResponder, DhcpServer

COMPUTER = socket.inet_ntoa(GATEWAY_IP)

_LOOPBACK = "127.0.0.1"
_NAME_PORTS = 53, 5353
_SEGMENT_BYTES = 536
_MASK = 0xFFFFFFFF


@dataclass
class _Flow:
    """A TCP connection with the board on one side, and a socket on the other."""

    socket: socket.socket
    ports: tuple[int, int]  # the computer's and the board's
    sent: int = 0  # sequence numbers; ours start at 0
    taken: int = 0
    expected: int = 0
    window: int = 0
    opened: bool = False
    awaited: bytes = b""  # what the board has yet to acknowledge
    stuck_at: int = -1  # `taken` at the last knock, if anything was awaited
    ends: int = 0  # a bit for our FIN, and one for the board's


class Lan:
    """No frame is lost on the air, but a board drops those that it has no place for."""

    def __init__(self, name: str = "shed", password: str = "sunny-side-up") -> None:
        self.name, self.password = name, password
        self.on_air = True
        self.acknowledging = True  # clear it, and what the board sends stays in its memory
        self.largest_segment = 1460  # that new connections announce
        self.open_ports: set[int] = set()
        self.names: dict[str, str] = {}
        self._deliver: Callable[[bytes], None] = lambda frame: None
        self._board_mac = b""
        self._listeners: dict[socket.socket, int] = {}
        self._flows: dict[tuple[int, int], _Flow] = {}
        self._ports = count()

    def forward(self, board_port: int = 80) -> int:
        """A loopback port that leads to the board's."""
        listener = socket.create_server((_LOOPBACK, 0))
        listener.setblocking(False)
        self._listeners[listener] = board_port
        return int(listener.getsockname()[1])

    def close(self) -> None:
        self.attach(lambda frame: None)
        for listener in self._listeners:
            listener.close()

    def attach(self, deliver: Callable[[bytes], None]) -> None:
        """The board has been reset."""
        self._deliver, self._board_mac = deliver, b""
        for flow in list(self._flows.values()):
            self._drop(flow)

    def pump(self) -> None:
        """Pass on what the sockets have received."""
        if not (self.on_air and self._board_mac):
            return
        for listener, board_port in self._listeners.items():
            # One at a time, as the board ignores a connection for which it has no place.
            if all(flow.opened for flow in self._flows.values()):
                with suppress(BlockingIOError):
                    flow = self._add(
                        listener.accept()[0], 20000 + next(self._ports) % 20000, board_port
                    )
                    self._send(flow, net.TCP_SYN)
        for flow in list(self._flows.values()):
            room = flow.window - (flow.sent - flow.taken)
            if flow.opened and room > 0 and not flow.ends & 1:
                self._pass_on(flow, min(room, _SEGMENT_BYTES))

    def knock_again(self) -> None:
        """Repeat whatever the board has ignored, as a client's own TCP would."""
        for flow in self._flows.values():
            if not flow.opened:
                flow.sent = 0
                self._send(flow, net.TCP_SYN)
            elif flow.stuck_at == flow.taken < flow.sent:
                flow.sent = flow.taken
                for at in range(0, len(flow.awaited), _SEGMENT_BYTES):
                    self._send(flow, net.TCP_ACK, flow.awaited[at : at + _SEGMENT_BYTES])
                if flow.ends & 1:
                    self._send(flow, net.TCP_ACK | net.TCP_FIN)
            flow.stuck_at = flow.taken if flow.taken < flow.sent else -1

    def receive(self, frame: bytes) -> None:
        """A frame from the board."""
        ethernet = net.parse_ethernet(frame)
        if not ethernet:
            return
        if reply := ArpResponder().maybe_handle(ethernet) or DhcpServer().maybe_handle(ethernet):
            self._deliver(reply)
            return
        if (arp := net.parse_arp(ethernet.payload)) and arp.sender_ip == GUEST_IP:
            self._board_mac = ethernet.src_mac
        packet = ethernet.ethertype == net.ETHERTYPE_IPV4 and net.parse_ipv4(ethernet.payload)
        if not packet:
            return
        self._board_mac = ethernet.src_mac
        if packet.proto == net.IP_PROTO_TCP and (segment := net.parse_tcp(packet.payload)):
            self._take(segment, packet.dst_ip)
        elif packet.proto == net.IP_PROTO_UDP and (datagram := net.parse_udp(packet.payload)):
            self._name(datagram)

    def _name(self, datagram: net.UdpDatagram) -> None:
        question = datagram.payload
        if datagram.dst_port not in _NAME_PORTS or datagram.src_port in _NAME_PORTS:
            return
        for name, address in self.names.items():
            labels = b"".join(bytes([len(part)]) + part for part in name.encode().split(b"."))
            if question[12:-5] == labels:
                record = bytes.fromhex("c00c 0001 0001 0000003c 0004") + socket.inet_aton(address)
                answer = question[:2] + bytes.fromhex("8180 0001 0001 0000 0000") + question[12:]
                ports = datagram.dst_port, datagram.src_port
                reply = net.pack_udp(GATEWAY_IP, GUEST_IP, *ports, answer + record)
                self._frame(GATEWAY_IP, net.IP_PROTO_UDP, reply)

    def _take(self, segment: net.TcpSegment, destination: bytes) -> None:
        flow = self._flows.get((segment.dst_port, segment.src_port))
        if not flow or destination != GATEWAY_IP:
            self._answer_stranger(segment, destination)
            return
        if segment.flags & net.TCP_RST:
            self._drop(flow)
            return
        flow.awaited = flow.awaited[max(segment.ack - max(flow.taken, 1), 0) :]
        flow.taken, flow.window = segment.ack, segment.window
        if segment.flags & net.TCP_SYN:
            flow.opened, flow.expected = True, segment.seq + 1 & _MASK
        elif not self.acknowledging or not (segment.payload or segment.flags & net.TCP_FIN):
            return
        elif segment.seq == flow.expected:
            try:
                self._pass_out(flow, segment)
            except OSError:
                self._reset(flow)
                return
        self._send(flow, net.TCP_ACK)
        if flow.ends == 3:
            self._drop(flow)

    def _pass_out(self, flow: _Flow, segment: net.TcpSegment) -> None:
        """What the socket has no room for is not acknowledged, and the board sends it again."""
        taken = 0
        with suppress(BlockingIOError):
            taken = flow.socket.send(segment.payload) if segment.payload else 0
        if taken == len(segment.payload) and segment.flags & net.TCP_FIN:
            flow.ends, taken = flow.ends | 2, taken + 1
            flow.socket.shutdown(socket.SHUT_WR)
        flow.expected = flow.expected + taken & _MASK

    def _pass_on(self, flow: _Flow, most: int) -> None:
        try:
            data = flow.socket.recv(most)
        except BlockingIOError:
            return
        except OSError:
            self._reset(flow)
            return
        flow.ends |= not data
        flow.awaited += data
        self._send(flow, net.TCP_ACK | (net.TCP_PSH if data else net.TCP_FIN), data)
        if flow.ends == 3:
            self._drop(flow)

    def _answer_stranger(self, segment: net.TcpSegment, destination: bytes) -> None:
        ports, calling = (segment.dst_port, segment.src_port), segment.flags == net.TCP_SYN
        if calling and destination == GATEWAY_IP and segment.dst_port in self.open_ports:
            with suppress(OSError):
                flow = self._add(socket.create_connection((_LOOPBACK, segment.dst_port)), *ports)
                flow.opened, flow.expected = True, segment.seq + 1 & _MASK
                self._send(flow, net.TCP_SYN | net.TCP_ACK)
                return
        if calling or (segment.payload and self.acknowledging):
            numbers = segment.ack, segment.seq + 1 & _MASK, net.TCP_RST | net.TCP_ACK, 0
            reset = net.pack_tcp(destination, GUEST_IP, *ports, *numbers)
            self._frame(destination, net.IP_PROTO_TCP, reset)

    def _add(self, connection: socket.socket, own_port: int, board_port: int) -> _Flow:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        flow = self._flows[own_port, board_port] = _Flow(connection, (own_port, board_port))
        return flow

    def _reset(self, flow: _Flow) -> None:
        self._send(flow, net.TCP_RST | net.TCP_ACK)
        self._drop(flow)

    def _drop(self, flow: _Flow) -> None:
        del self._flows[flow.ports]
        flow.socket.close()

    def _send(self, flow: _Flow, flags: int, data: bytes = b"") -> None:
        size = self.largest_segment if flags & net.TCP_SYN else None
        numbers = flow.sent, flow.expected, flags, 0xFFFF
        segment = net.pack_tcp(GATEWAY_IP, GUEST_IP, *flow.ports, *numbers, data, mss=size)
        flow.sent += len(data) + bool(flags & (net.TCP_SYN | net.TCP_FIN))
        self._frame(GATEWAY_IP, net.IP_PROTO_TCP, segment)

    def _frame(self, source: bytes, protocol: int, payload: bytes) -> None:
        packet = net.pack_ipv4(source, GUEST_IP, protocol, payload)
        self._deliver(net.pack_ethernet(self._board_mac, GATEWAY_MAC, net.ETHERTYPE_IPV4, packet))
