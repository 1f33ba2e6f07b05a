"""A connection to an MQTT 3.1.1 broker that only publishes, and never waits.

Even a non-blocking socket waits, for up to ten seconds, once unacknowledged data has used up lwIP's memory. So each
burst is small and ends in a ping, and the next begins only when the broker has answered that.
"""

import select
import socket  # type: ignore[import-not-found]
import struct
from errno import EAGAIN, EINPROGRESS

from micropython import const

_BURST_BYTES = const(1600)  # and one packet more; lwIP has 8000 for everything

_CONNECT = const(0x10)
_PUBLISH = const(0x30)
_CLEAN_WITH_RETAINED_WILL = const(0x26)
_HAS_USER = const(0x80)
_HAS_PASSWORD = const(0x40)
_ACCEPTED = b"\x20\x02\x00\x00"
_BAD_LOGIN = (b"\x20\x02\x00\x04", b"\x20\x02\x00\x05")
_PING, _PONG = b"\xc0\x00", b"\xd0\x00"


class BrokerError(Exception):
    """The message is the link's state."""


class Broker:
    """`accepted` says that the broker has let us in. Any method may raise OSError or BrokerError, which ends it."""

    def __init__(self, address: str, port: int, greeting: bytes) -> None:
        self.accepted = False
        self._unsent = greeting
        self._expected, self._received = _ACCEPTED, b""
        self._burst_bytes = 0
        self._socket = socket.socket()
        self._socket.setblocking(False)
        self._poller = select.poll()
        self._poller.register(self._socket, select.POLLOUT)
        try:
            self._socket.connect((address, port))  # a number: looking a name up would block
        except OSError as error:
            if error.errno != EINPROGRESS:
                self.close()
                raise

    def ready(self) -> bool:
        """Whether the broker has answered all that was sent, so that a burst may begin."""
        self._flush()
        if self._unsent:
            return False
        try:
            data = self._socket.recv(len(_ACCEPTED))
        except OSError as error:
            if error.errno != EAGAIN:
                raise
            return not self._expected
        if not data:
            raise BrokerError("the broker hung up")
        # Nothing is subscribed to, so these two answers are all that is ever read.
        self._received += data
        if len(self._received) < len(self._expected):
            return False
        if self._received != self._expected:
            raise BrokerError("password refused" if self._received in _BAD_LOGIN else "unexpected answer")
        self.accepted, self._expected, self._received, self._burst_bytes = True, b"", b"", 0
        return True

    def publish(self, topic: str, payload: str, retain: bool = False) -> bool:
        """True while the burst has room for more."""
        packet = _packet(_PUBLISH | retain, _text(topic) + payload.encode())
        self._burst_bytes += len(packet)
        self._unsent += packet
        self._flush()
        return self._burst_bytes < _BURST_BYTES

    def end_burst(self) -> None:
        self._unsent += _PING
        self._expected = _PONG
        self._flush()

    def close(self) -> None:
        """With no goodbye, so that the broker publishes the will."""
        self._socket.close()

    def _flush(self) -> None:
        if self._unsent:
            for _ in self._poller.ipoll(0):  # a failed connection is reported too, and `send` raises its error
                self._unsent = self._unsent[self._socket.send(self._unsent) :]


def greeting(client_id: str, keepalive_s: int, will: "tuple[str, str]", user: str, password: str) -> bytes:
    flags, texts = _CLEAN_WITH_RETAINED_WILL, [client_id, will[0], will[1]]
    if user:
        flags |= _HAS_USER | (_HAS_PASSWORD if password else 0)
        texts += [user, password] if password else [user]
    return _packet(_CONNECT, _text("MQTT") + struct.pack(">BBH", 4, flags, keepalive_s) + b"".join(map(_text, texts)))


def _text(text: str) -> bytes:
    data = text.encode()
    return struct.pack(">H", len(data)) + data


def _packet(kind: int, body: bytes) -> bytes:
    """For a body under 16 kB."""
    size = len(body)
    return bytes((kind, size) if size < 128 else (kind, size & 127 | 128, size >> 7)) + body
