import os
import struct

import pytest

from cellgauge.board.config.boardfile import load_board
from cellgauge.board.install.flash import build_uf2
from cellgauge_hil.bench.front_end import FrontEnd, Profile
from cellgauge_hil.emulator.image import find_image
from cellgauge_hil.emulator.pico import Pico
from cellgauge_shared.errors import CellgaugeError
from support.ports import cellgauge, running

MODEL = "samsung-inr18650-20r"


@pytest.fixture(scope="module")
def joined(tmp_path_factory):
    path = tmp_path_factory.mktemp("uf2") / "gauge.uf2"
    result = cellgauge("flash", MODEL, "--uf2", path, "--image", find_image())
    assert result.returncode == 0, result.stderr
    return path


def test_the_image_alone_boots_into_a_running_gauge(joined, calce_model):
    pico = Pico(image=joined)
    FrontEnd(pico, load_board("pico-w").config, Profile.steady(-1.0, 3.7))
    client = running(pico)
    assert (client.info["model_crc"], client.info["board"]) == (calce_model.crc, "pico-w")
    reading = client.telemetry()
    assert reading["current_a"] == pytest.approx(-1.0, abs=0.01) and 30 < reading["soc"] < 80


def test_the_blocks_follow_the_boot_roms_rules(joined):
    """It counts blocks to know when to erase and when to reboot, which the emulator's loader does not."""
    headers = [header[3:] for header in struct.iter_unpack("<8I480x", joined.read_bytes())]
    assert len(headers) % 16 == 0
    for index, (address, size, number, count, family) in enumerate(headers):
        assert (size, number, count, family) == (256, index, len(headers), 0xE48BFF56)
        assert address == (headers[index - index % 16][0] & ~0xFFF) + index % 16 * 256


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda image: b"<html>not found</html>", "not a whole MicroPython .uf2"),
        (lambda image: image[: 512 * 1000], "not a whole MicroPython .uf2"),
        (lambda image: image.replace(struct.pack("<I", 0xE48BFF56), struct.pack("<I", 0xE48BFF59)), "for an RP2040"),
        (lambda image: image.replace(b"MicroPython v1.27", b"MicroPython v1.19"), "has MicroPython 1.19"),
    ],
)
def test_an_unsuitable_image_is_refused(tmp_path, calce_model, change, complaint):
    path = tmp_path / "image.uf2"
    path.write_bytes(change(find_image().read_bytes()))
    with pytest.raises(CellgaugeError, match=complaint):
        build_uf2(calce_model, path, None, print)


def test_an_image_that_holds_files_and_a_board_that_is_no_rp2040_are_refused(joined, calce_model):
    with pytest.raises(CellgaugeError, match="already holds a file system"):
        build_uf2(calce_model, joined, None, print)
    with pytest.raises(CellgaugeError, match="is for a pyboard"):
        build_uf2(calce_model, find_image(), load_board("pyboard"), print)


def test_the_emulators_default_image_is_never_offered_for_a_real_board(tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "CELLGAUGE_IMAGE"}
    result = cellgauge("flash", MODEL, "--uf2", tmp_path / "out.uf2", env=environment)
    assert result.returncode == 1 and "--image" in result.stderr and not list(tmp_path.iterdir())


def test_a_file_of_another_kind_is_written_over_only_when_forced(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("mine")
    arguments = ("flash", MODEL, "--uf2", log, "--image", find_image())
    assert "--force" in cellgauge(*arguments).stderr and log.read_text() == "mine"
    assert cellgauge(*arguments, "--force").returncode == 0 and log.read_bytes().startswith(b"UF2")
