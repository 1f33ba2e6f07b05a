"""The emulated Pico W's radio, on a network that holds one thing: a port on this computer's loopback.

rp2040py's own chip dials whatever real address the board names, and asks a public resolver for names. It is never
built: this module is the only way to a radio, and gives the chip's bus a gateway of its own instead.
"""

import select
import socket
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

from rp2040py.external.cyw43 import bus, net
from rp2040py.external.cyw43.nat import GATEWAY_IP, GATEWAY_MAC, GUEST_IP, ArpResponder, DhcpServer
from rp2040py.gpio_pin import GPIOPinState

from cellgauge_hil.emulator.pico import Pico

BROKER_ADDRESS, BROKER_PORT = socket.inet_ntoa(GATEWAY_IP), 1883  # as the board sees them

_LOOPBACK = "127.0.0.1"
_POWER_PIN = 23
_NO_NETWORKS = 3  # the chip's status for a join that finds no access point
_SEQUENCE_AT, _CREDIT_AT = 4, 9  # in the header of a packet on the chip's bus
_CREDIT_PACKETS = 8
_SEGMENT_BYTES = 800
_WINDOW_BYTES = 65535
_POLL_NS = 50e6
_ANSWER_WALL_S = 0.01  # at each poll while an answer is due, or emulated time would outrun a real broker


@dataclass
class _Flow:
    peer: socket.socket
    board_mac: bytes
    board_port: int
    received: int  # the next sequence number from the board
    sent: int = 0
    acknowledged: int = 0
    answer_due: bool = False


class Gateway:
    """Answers ARP and DHCP itself, and joins BROKER_ADDRESS:BROKER_PORT to `loopback_port`. All else leads nowhere.

    While not `passing`, frames vanish, as they do on a network that has failed without notice.
    """

    def __init__(self, loopback_port: int, deliver: Callable[[bytes], None]) -> None:
        self.passing = True
        self._loopback_port = int(loopback_port)
        self._deliver = deliver
        self._local = (ArpResponder(), DhcpServer())
        self._flow: _Flow | None = None

    def handle_outbound_ethernet_frame(self, frame: bytes) -> None:
        ethernet = net.parse_ethernet(frame)
        if ethernet is None or not self.passing:
            return
        for responder in self._local:
            if reply := responder.maybe_handle(ethernet):
                self._deliver(reply)
        packet = net.parse_ipv4(ethernet.payload) if ethernet.ethertype == net.ETHERTYPE_IPV4 else None
        if packet and packet.proto == net.IP_PROTO_TCP and packet.dst_ip == GATEWAY_IP:
            segment = net.parse_tcp(packet.payload)
            if segment and segment.dst_port == BROKER_PORT:
                self._take(segment, ethernet.src_mac)

    def poll(self) -> None:
        """Pass on what the broker has sent, a segment at a time."""
        flow = self._flow
        if not (flow and self.passing and flow.acknowledged == flow.sent):
            return
        if not select.select([flow.peer], [], [], _ANSWER_WALL_S if flow.answer_due else 0)[0]:
            return
        try:
            data = flow.peer.recv(_SEGMENT_BYTES)
        except OSError:
            data = b""
        self._answer(flow, net.TCP_PSH if data else net.TCP_FIN, data)
        flow.answer_due = False
        if not data:
            self.reset()

    def reset(self) -> None:
        if self._flow:
            self._flow.peer.close()
            self._flow = None

    def _take(self, segment: Any, board_mac: bytes) -> None:
        flow = self._flow
        if segment.flags & net.TCP_SYN:
            self._open(_Flow(socket.socket(), board_mac, segment.src_port, segment.seq + 1))
        elif flow is None or flow.board_port != segment.src_port:
            if not segment.flags & net.TCP_RST:
                self._send(board_mac, segment.src_port, segment.ack, 0, net.TCP_RST)
        elif segment.flags & (net.TCP_RST | net.TCP_FIN):
            self._answer(flow, net.TCP_RST)
            self.reset()
        else:
            flow.acknowledged = segment.ack
            if segment.payload:
                self._forward(flow, segment)

    def _open(self, flow: _Flow) -> None:
        self.reset()
        flow.peer.settimeout(1)
        if flow.peer.connect_ex((_LOOPBACK, self._loopback_port)):
            flow.peer.close()
            self._answer(flow, net.TCP_RST)
            return
        flow.peer.setblocking(False)
        flow.peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._flow = flow
        self._answer(flow, net.TCP_SYN)

    def _forward(self, flow: _Flow, segment: Any) -> None:
        """What the broker does not take is not acknowledged, so the board sends it again."""
        taken = (flow.received - segment.seq) & 0xFFFFFFFF
        try:
            flow.received += flow.peer.send(segment.payload[taken:])
        except OSError:
            return
        flow.answer_due = True
        self._answer(flow, 0)

    def _answer(self, flow: _Flow, flags: int, data: bytes = b"") -> None:
        self._send(flow.board_mac, flow.board_port, flow.sent, flow.received, flags | net.TCP_ACK, data)
        flow.sent += len(data) + bool(flags & (net.TCP_SYN | net.TCP_FIN))

    def _send(self, mac: bytes, port: int, sequence: int, received: int, flags: int, data: bytes = b"") -> None:
        largest = _SEGMENT_BYTES if flags & net.TCP_SYN else None
        segment = net.pack_tcp(
            GATEWAY_IP, GUEST_IP, BROKER_PORT, port, sequence, received, flags, _WINDOW_BYTES, data, mss=largest
        )
        packet = net.pack_ipv4(GATEWAY_IP, GUEST_IP, net.IP_PROTO_TCP, segment)
        self._deliver(net.pack_ethernet(mac, GATEWAY_MAC, net.ETHERTYPE_IPV4, packet))


class Radio:
    """Attach it before the firmware starts. The access point takes any name and any password."""

    def __init__(self, pico: Pico, loopback_port: int) -> None:
        self._bus = cast(Any, bus.GSPIBus())  # parts of it are replaced
        self.gateway = self._bus.nat_bridge = Gateway(loopback_port, self._bus.queue_rx_ethernet_frame)
        self._in_range, self._joined = True, False
        self._join, self._bus._queue_join_events = self._bus._queue_join_events, self._on_join
        self._sequence = 0
        self._write, self._bus._write_wlan = self._bus._write_wlan, self._on_write
        self._offer, self._bus._activate_rx_packet = self._bus._activate_rx_packet, self._offer_with_credit
        self._bus.attach_gpio(pico.mcu)
        if self._bus.nat_bridge is not self.gateway:
            raise RuntimeError("this rp2040py gives the radio a network of its own, which is not confined")
        pico.mcu.gpio[_POWER_PIN].add_listener(self._on_power)
        self._alarm = pico.mcu.clock.create_alarm(self._poll)
        self._alarm.schedule(_POLL_NS)

    def set_access_point(self, *, present: bool) -> None:
        if self._joined and not present:
            self._joined = False
            self._bus._queue_disassoc_events()
        self._in_range = self.gateway.passing = present

    def _on_write(self, packet: bytes) -> None:
        self._sequence = packet[_SEQUENCE_AT]
        self._write(packet)

    def _offer_with_credit(self, packet: bytes) -> None:
        """A chip lets its host send a few packets beyond the last. rp2040py adds one for each that the host receives,
        so after 256 of those its credit laps the host's count, and the driver stalls for a second at a time.
        """
        credit = (self._sequence + _CREDIT_PACKETS) & 0xFF
        self._offer(packet[:_CREDIT_AT] + bytes([credit]) + packet[_CREDIT_AT + 1 :])

    def _on_join(self) -> None:
        self._joined = self._in_range
        if self._in_range:
            self._join()
        else:
            self._bus.queue_rx_packet(self._bus._build_async_event(bus.CYW43_EV_SET_SSID, _NO_NETWORKS))

    def _on_power(self, now: GPIOPinState, before: GPIOPinState) -> None:
        if before == GPIOPinState.HIGH and now != GPIOPinState.HIGH:
            self._joined = False
            self._bus.power_off()
            self.gateway.reset()

    def _poll(self) -> None:
        self.gateway.poll()
        self._alarm.schedule(_POLL_NS)
