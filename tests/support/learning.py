"""A data-sheet gauge that has learned a worn, simulated cell, and boards that hold a state."""

import struct
import zipfile
from binascii import crc32
from functools import cache

from cellgauge.board.config.boardfile import load_board
from cellgauge.board.install.bundle import build_bundle
from cellgauge.model.datasheet import new_model
from cellgauge.model.modelfile import load_model
from cellgauge_shared.gauge import Gauge
from support.particle_cell import NMC, ParticleCell
from support.paths import SAMPLES
from support.ports import wired_pico


@cache
def aged_state():
    """The model, and its gauge on a cell of 80 % health that now rests at 3.8 V. Do not step it."""
    model, cell = new_model("nmc", 2.0), ParticleCell(NMC, health=0.8, dt_s=20)
    for _ in range(2):
        cell.rest(1200).discharge(0.8).rest(2400).charge()
    run = cell.rest(1200).discharge(0.8, 58).rest(2400).run()
    gauge = Gauge(model)
    for row in zip(
        *(column.tolist() for column in (run.dt_s, run.current_a, run.voltage_v, run.temperature_c)), strict=True
    ):
        gauge.step(*row)
    return model, gauge


def released_board():
    """The files that the release's `flash` put on a Pico W, with its own Samsung model."""
    with zipfile.ZipFile(SAMPLES / "board-aa4fb93.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def aged_files():
    """That gauge's model and state, as a board would hold them."""
    model, gauge = aged_state()
    record = b"CGR\x01" + struct.pack("<II", 1, model.crc) + gauge.save()
    return {"cellgauge/model.cgm": model.data, "cellgauge_data/state.1": record + struct.pack("<I", crc32(record))}


def booted(model, files):
    _warm_up()
    return wired_pico(model, files=build_bundle(model, load_board("pico-w").config_for(model)) | files)


def aged_board(files=None):
    return booted(aged_state()[0], aged_files() | (files or {}))


@cache
def _warm_up():
    """A warm start's memory is first taken from a board with a trained model."""
    wired_pico(load_model("samsung-inr18650-20r"))
