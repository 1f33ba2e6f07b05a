"""A mosquitto of the test's own, on loopback, and an outside client that listens to it."""

import hashlib
import json
import socket
import subprocess
import threading
import time
from base64 import b64encode
from contextlib import contextmanager, suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion


def wait_for(condition, timeout_s=10):
    deadline_s = time.monotonic() + timeout_s
    while not (outcome := condition()):
        assert time.monotonic() < deadline_s, "it did not happen in time"
        time.sleep(0.01)
    return outcome


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        return holder.getsockname()[1]


class Mosquitto:
    """`settings` are for the gauge's `port`. The outside client has a port of its own, with no password or TLS."""

    def __init__(self, program, folder):
        self.port, self._outside_port = free_port(), free_port()
        self.messages = []  # topic, text
        self._program, self._folder = program, folder
        self._process = self._outsider = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def login(self, user, password):
        """The settings that let only this user in. The file is in mosquitto's own format for PBKDF2."""
        salt, path = b"twelve bytes", self._folder / "passwords"
        digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, 101)
        path.write_text(f"{user}:$7$101${b64encode(salt).decode()}${b64encode(digest).decode()}\n")
        path.chmod(0o600)
        return f"password_file {path}"

    def start(self, settings="allow_anonymous true"):
        config = self._folder / "mosquitto.conf"
        config.write_text(  # as root it would otherwise become a user who cannot read the folder
            f"user root\nper_listener_settings true\nlistener {self.port} 127.0.0.1\n{settings}\n"
            f"listener {self._outside_port} 127.0.0.1\nallow_anonymous true\n"
        )
        self._process = subprocess.Popen([self._program, "-c", config], stderr=subprocess.PIPE, text=True)
        log = ""
        while not log.endswith(" running\n"):
            line = self._process.stderr.readline()
            assert line, f"mosquitto did not start:\n{log}"
            log += line
        self._outsider = self.listen(self.messages)
        return self

    def listen(self, messages):
        client, subscribed = Client(CallbackAPIVersion.VERSION2), []
        client.on_message = lambda _, __, message: messages.append((message.topic, message.payload.decode()))
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect("127.0.0.1", self._outside_port)
        client.subscribe("#")
        client.loop_start()
        wait_for(lambda: subscribed)
        return client

    def retained(self):
        """What a client that comes only now is told."""
        messages = []
        client = self.listen(messages)
        client.publish("end", "of retained")
        wait_for(lambda: ("end", "of retained") in messages)
        client.disconnect()
        return dict(messages[: messages.index(("end", "of retained"))])

    def texts(self, ending):
        return [text for topic, text in list(self.messages) if topic.endswith(ending)]

    def states(self):
        return [json.loads(text) for text in self.texts("/state")]

    def stop(self):
        if self._outsider:
            self._outsider.disconnect()
        if self._process:
            self._process.kill()
            self._process.communicate()
        self._process = self._outsider = None


@contextmanager
def impostor(port, answer):
    """Something on the broker's port that gives each caller `answer`, and never reads."""
    callers, stop = [], threading.Event()

    def serve(listener):
        while not stop.is_set():
            with suppress(OSError):
                callers.append(listener.accept()[0])
                callers[-1].sendall(answer)

    with socket.create_server(("127.0.0.1", port)) as listener:
        listener.settimeout(0.05)
        thread = threading.Thread(target=serve, args=(listener,))
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            for caller in callers:
                caller.close()
