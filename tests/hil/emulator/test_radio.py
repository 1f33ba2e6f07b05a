"""The radio's confinement. Frames are handed to the gateway directly, and no test here boots a radio."""

import re
import socket
import struct
from unittest.mock import patch

import pytest

from cellgauge_hil.emulator import radio
from cellgauge_hil.emulator.pico import Pico
from cellgauge_hil.emulator.radio import BROKER_ADDRESS, BROKER_PORT, GATEWAY_MAC, GUEST_IP, Gateway, Radio, net
from support.paths import ROOT

ELSEWHERE = "192.0.2.1"  # set aside for documentation


def frame(protocol, address, port):
    target = socket.inet_aton(address)
    if protocol == net.IP_PROTO_TCP:
        payload = net.pack_tcp(GUEST_IP, target, 50000, port, 7, 0, net.TCP_SYN, 1000)
    else:
        payload = net.pack_udp(GUEST_IP, target, 50000, port, b"question")
    packet = net.pack_ipv4(GUEST_IP, target, protocol, payload)
    return net.pack_ethernet(GATEWAY_MAC, bytes(6), net.ETHERTYPE_IPV4, packet)


@pytest.mark.parametrize("protocol", [net.IP_PROTO_TCP, net.IP_PROTO_UDP])
@pytest.mark.parametrize("address", [BROKER_ADDRESS, ELSEWHERE, "127.0.0.1"])
@pytest.mark.parametrize("port", [53, BROKER_PORT, 40000])
def test_only_the_brokers_address_opens_a_socket_and_that_to_loopback(protocol, address, port):
    answers = []
    with patch("socket.socket") as opened:
        Gateway(40000, answers.append).handle_outbound_ethernet_frame(frame(protocol, address, port))
    if (protocol, address, port) == (net.IP_PROTO_TCP, BROKER_ADDRESS, BROKER_PORT):
        opened.return_value.connect_ex.assert_called_once_with(("127.0.0.1", 40000))
    else:
        assert not opened.called and not answers


def test_the_brokers_address_leads_to_the_port_that_was_given():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        answers = []
        gateway = Gateway(listener.getsockname()[1], answers.append)
        gateway.handle_outbound_ethernet_frame(frame(net.IP_PROTO_TCP, BROKER_ADDRESS, BROKER_PORT))
        listener.settimeout(5)
        listener.accept()[0].close()
        gateway.reset()
    answer = net.parse_tcp(net.parse_ipv4(net.parse_ethernet(answers[0]).payload).payload)
    assert (answer.flags, answer.ack) == (net.TCP_SYN | net.TCP_ACK, 8)


def test_the_emulators_own_network_is_never_built():
    nat = f"{radio.bus.__package__}.nat"
    with patch(f"{nat}.UdpRelay") as udp, patch(f"{nat}.TcpReflector") as tcp:
        attached = Radio(Pico(), 0)
    assert type(attached._bus.nat_bridge) is Gateway and not udp.called and not tcp.called


def test_no_other_module_can_make_a_radio():
    """One would have to import the chip, or a ready-made board that has it."""
    folders = ("host", "hil", "tests", "benchmarks", "scripts", "examples")
    imports = {
        (path.name, line.strip())
        for folder in folders
        for path in (ROOT / folder).rglob("*.py")
        for line in re.findall(r"(?m)^\s*(?:from|import) rp2040py\b.*", path.read_text("utf-8"))
    }
    assert {name for name, line in imports if "external" in line} == {"radio.py"}
    assert {one for one in imports if "board" in one[1].lower()} == {
        ("pico.py", "from rp2040py.boards import BoardSpec")
    }


def test_the_chips_credit_stays_just_ahead_of_the_host_however_much_it_has_received():
    attached = Radio(Pico(), 0)
    for sent in range(600):
        size = 12 + 6
        attached._bus._write_wlan(struct.pack("<2H2B", size, ~size & 0xFFFF, sent & 0xFF, 2) + bytes(size - 6))
        attached._bus.queue_rx_ethernet_frame(bytes(20))
        while packet := attached._bus._rx_packet:
            assert 1 < (packet[9] - sent) & 0xFF <= 20  # at 1 the driver would stall, and it ignores over 20
            attached._bus._read_wlan(len(packet))
