"""The firmware with MQTT and CAN on the emulated Pico W, through rounds of trouble with a mosquitto on loopback."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.speed.figure import Figure
from cellgauge import load_model
from cellgauge.board.config.boardfile import load_board
from cellgauge.board.install.bundle import build_bundle
from cellgauge_hil.bench.front_end import FrontEnd, Profile
from cellgauge_hil.emulator.pico import Pico
from cellgauge_hil.emulator.radio import BROKER_ADDRESS, BROKER_PORT, Radio
from cellgauge_hil.links.client import Client
from cellgauge_shared.home_assistant import Device
from tests.support.broker import Mosquitto, impostor

_MODEL = "panasonic-ncr18650pf"  # the largest
_LINKS = {
    "mqtt": {"wifi": "home", "broker": BROKER_ADDRESS, "port": BROKER_PORT, "user": "", "interval_s": 10}
    | {"name": "Battery", "key": "battery"},
    "pylontech": {"bus": 0, "sck": 18, "mosi": 19, "miso": 16, "cs": 17, "crystal_mhz": 8},
}
_ACCEPTED = b"\x20\x02\x00\x00"
_ROUNDS = 4
_PATIENCE_S = 60
_SETTLING_S = 15  # in which the gauge finds its start
_FLAT_WITHIN_BYTES = 512  # what the collector happens to keep; a connection that leaked would cost more in a round


class _Run:
    def __init__(self, board_name: str, series: int, broker: Mosquitto) -> None:
        model, board = load_model(_MODEL), load_board(board_name)
        board = replace(board, config=board.config | _LINKS | {"pack": {"series": series, "parallel": series}})
        self.config = board.config_for(model)
        self.pico = Pico(build_bundle(model, self.config))
        self.front_end = FrontEnd(self.pico, self.config, Profile.steady(-0.05, 3.7))
        self._radio, self._broker, self._client = Radio(self.pico, broker.port), broker, Client(self.pico)
        self._entities = len(list(Device("", "").discovery(None, series if series > 1 else 0)))
        self.read_at_s: list[float] = []
        self._client.telemetry(_PATIENCE_S)
        self.wait(_SETTLING_S)

    def wait(self, seconds: int) -> None:
        for _ in range(seconds):
            self._client.telemetry()

    def stats(self) -> dict[str, Any]:
        """Asked in mid-second and just after a sample, or its own collection of garbage could cost one."""
        self.pico.run_for(0.5)
        if self.read_at_s:
            self.pico.run_for(self.read_at_s[-1] + 1 / self.config["samples_per_second"] + 0.002 - self.pico.now_s())
        return self._client.request("stats")

    def round_of_trouble(self) -> dict[str, Any]:
        """The board's stats once it has recovered, and every entity has reached a new broker."""
        broker, chip = self._broker, self.front_end.mcp2515
        assert chip is not None
        chip.set_listener(present=False)
        broker.stop()
        self._await("pylontech", "no listener")
        self._await("mqtt", "no broker")
        with impostor(broker.port, _ACCEPTED):
            self._await("mqtt", "the broker is silent")
        self._radio.set_access_point(present=False)
        self._await("mqtt", "no access point")
        self._radio.set_access_point(present=True)
        chip.set_listener(present=True)
        broker.messages.clear()
        broker.start()
        self._await("pylontech", "sending")
        self._await("mqtt", "connected")
        self._until("discovery", lambda _: len(broker.texts("/config")) >= self._entities)
        self.wait(3)
        return self.stats()

    def _await(self, link: str, state: str) -> None:
        self._until(f"{link}: {state}", lambda record: record["links"][link] == state)

    def _until(self, what: str, done: Any) -> None:
        if not any(done(self._client.telemetry()) for _ in range(_PATIENCE_S)):
            raise RuntimeError(f"{what} did not come in {_PATIENCE_S} emulated seconds")


def one_cell() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, _broker(folder) as broker:
        run = _Run("pico-w", 1, broker)
        read_at_s, convert = run.read_at_s, run.pico.mcu.adc.on_adc_read

        def count(channel: int) -> None:
            if channel == 0:
                read_at_s.append(run.pico.now_s())
            convert(channel)

        run.pico.mcu.adc.on_adc_read = count
        yield from _rounds(run, least_heap_kb=None)
    due = round((read_at_s[-1] - read_at_s[0]) * run.config["samples_per_second"]) + 1
    yield Figure("samples lost", due - len(read_at_s), "", at_most=0, note=f"of {due:,}")


def pack() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, _broker(folder) as broker:
        yield from _rounds(_Run("pico-jbd", 16, broker), least_heap_kb=30)


def _broker(folder: str) -> Mosquitto:
    program = shutil.which("mosquitto") or sys.exit("this benchmark needs mosquitto on the PATH")
    return Mosquitto(program, Path(folder)).start()


def _rounds(run: _Run, least_heap_kb: float | None) -> Iterator[Figure]:
    stats = [run.round_of_trouble() for _ in range(_ROUNDS)]
    yield Figure("ticks missed", stats[-1]["missed_ticks"], "", at_most=0, note=f"in {run.pico.now_s():.0f} s")
    yield Figure("heap free, at least", stats[-1]["heap_free_min"] / 1000, "kB", at_least=least_heap_kb)
    free = [each["heap_free"] for each in stats]
    note = "free after each: " + ", ".join(map(str, free))
    # The first round ends before the gauge has made all that it keeps.
    yield Figure("heap lost after the second round", free[1] - free[-1], "B", at_most=_FLAT_WITHIN_BYTES, note=note)
    yield Figure("CPU awake, by the firmware's count", stats[-1]["busy_percent"], "%")
