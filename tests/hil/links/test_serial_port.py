import errno
import os
import pty
import tty
from types import SimpleNamespace

import pytest
import serial

from cellgauge_hil.links.link import LinkError
from cellgauge_hil.links.serial_port import PortBusyError, SerialLink, find_port
from support.ports import cellgauge


def usb(device, vid, pid, description="Board in FS mode"):
    return SimpleNamespace(device=device, vid=vid, pid=pid, description=description)


PICO, PYBOARD, NUCLEO = usb("COM3", 0x2E8A, 0x0005), usb("COM4", 0xF055, 0x9800), usb("COM5", 0x0483, 0x374B)
PRINTER, BUILT_IN = usb("COM6", 0x1A86, 0x7523, "USB Serial"), usb("COM1", None, None)


@pytest.fixture
def terminal():
    """The far end of a pseudo-terminal, and the port's path."""
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    with os.fdopen(ours, "r+b", buffering=0) as far_end:
        yield far_end, os.ttyname(theirs)
    os.close(theirs)


@pytest.mark.parametrize("board", [PICO, PYBOARD, NUCLEO])
def test_the_one_board_is_found_among_other_ports(attached_ports, board):
    attached_ports += [BUILT_IN, PRINTER, board]
    assert find_port() == board.device


@pytest.mark.parametrize(
    ("ports", "complaint"),
    [
        ([BUILT_IN], "no board found.*BOOTSEL"),
        ([PRINTER], r"no MicroPython board among COM6 \(USB Serial\); name yours with --port"),
        ([PYBOARD, PICO], r"several boards are attached \(COM3, COM4\); choose one with --port"),
    ],
)
def test_no_port_is_chosen_on_a_guess(attached_ports, ports, complaint):
    attached_ports += ports
    with pytest.raises(LinkError, match=complaint):
        find_port()


def test_lines_are_put_together_from_pieces_and_an_endless_one_is_bounded(terminal):
    far_end, port = terminal
    with SerialLink(port) as link:
        far_end.write(b"first\r\nsec")
        assert (link.read_line(5), link.read_line(0.05)) == ("first", None)
        far_end.write(b"ond \xff\r\n")
        assert link.read_line(5) == "second \ufffd"
        for _ in range(40):
            far_end.write(b"x" * 1000)
            link.read_line(0.01)
        far_end.write(b"\n")
        assert len(link.read_line(5)) < 20_000


def test_a_busy_port_is_named_as_such(terminal):
    with SerialLink(terminal[1]), pytest.raises(PortBusyError, match="in use by another program; close it"):
        SerialLink(terminal[1])


def test_a_missing_permission_gets_the_command_that_grants_it(monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(LinkError, match=r"permission denied; run `sudo usermod -aG dialout \$USER`"):
        SerialLink(str(tmp_path / "port"))


def test_a_wrong_path_is_told_from_a_missing_one(tmp_path):
    with pytest.raises(LinkError, match="no such port"):
        SerialLink(str(tmp_path / "port"))
    (tmp_path / "port").write_text("a file")
    with pytest.raises(LinkError, match="cannot be opened as a serial port"):
        SerialLink(str(tmp_path / "port"))


def test_an_unplugged_board_is_a_link_error(terminal):
    far_end, port = terminal
    with SerialLink(port) as link:
        far_end.close()
        for use in (lambda: link.read_line(1), lambda: link.send_line("info")):
            with pytest.raises(LinkError, match="unplugged"):
                use()


def test_flash_on_a_port_with_no_micropython_gives_the_cure_in_one_line(terminal):
    result = cellgauge("flash", "a123-lfp", "--port", terminal[1])
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert "no MicroPython prompt answers" in result.stderr and "micropython.org/download" in result.stderr
