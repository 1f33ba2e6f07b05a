"""The state that outlasts a reset, and the flash that holds it."""

from random import Random

import numpy as np
import pytest

from cellgauge.board.install.swap import blocks_needed
from cellgauge.model.modelfile import load_model
from cellgauge_firmware.storage.saved_state import StateStore
from cellgauge_hil.bench.front_end import Profile
from cellgauge_hil.emulator.flash_image import BLOCK_BYTES, littlefs_files
from cellgauge_hil.emulator.flash_writes import recording
from cellgauge_hil.links.client import CommandError
from cellgauge_shared.gauge import Gauge

FULL_V = 4.19


def rested_voltage(model, soc_pct):
    volts = np.linspace(3.2, 4.2, 101)
    return float(np.interp(soc_pct, [Gauge(model, ["count"]).step(0, 0, v, 25) for v in volts.tolist()], volts))


def saved_at(rig, volts, **changes):
    board = rig(Profile.steady(0, volts), **changes)
    board.seconds(2)
    board.ask("save")
    return board


def outcome(board):
    record = board.after(1)
    state = board.ask("info")["state"]
    assert board.client.events[-1]["state"] == state
    return state, record["soc"]


def test_a_state_that_the_rested_cell_contradicts_is_rejected(rig, calce_model):
    low = saved_at(rig, rested_voltage(calce_model, 31), methods=["fused"])
    assert low.ask("status")["soc"] == pytest.approx(31, abs=5)
    state, soc = outcome(rig(Profile.steady(0, FULL_V), files=low.data_files(), methods=["fused"]))
    assert state == "rejected: the voltage contradicts it" and soc > 95


def test_the_state_of_another_cell_is_rejected(rig):
    other = saved_at(rig, 3.7, model=load_model("panasonic-ncr18650pf"))
    state, soc = outcome(rig(files=other.data_files()))
    assert state == "rejected: it belongs to another cell"
    assert soc == pytest.approx(rig().after(1)["soc"], abs=0.05)


def test_a_damaged_state_is_rejected(rig):
    files = {path: data[:20] + b"??" + data[22:] for path, data in saved_at(rig, 3.7).data_files().items()}
    assert outcome(rig(files=files))[0] == "rejected: damaged"


def test_a_power_cut_at_any_point_of_a_save_leaves_the_old_state_or_the_new(rig):
    board, random, erased = saved_at(rig, 3.7, samples_per_second=8), Random(0), False
    board.ask("stream off")
    for _ in range(20):  # past the blank blocks, whose erase changes nothing
        board.ask("save")
    old = board.ask("status")["soc"]
    for number, soc in enumerate([52, 53] * 10):  # until littlefs has erased a block as well as appended to one
        board.ask(f"soc {soc}")
        board.pico.run_for(1)
        image = bytearray(board.pico.flash_copy())
        with recording(board.pico) as writes:
            board.ask("save")
        erased = any(write.is_erase for write in writes)
        if erased or number == 0:
            kinds = {}  # images that hold the same files boot alike, so one of each kind is booted
            for write in writes:
                for sector in (write.before, *(write.torn(random) for _ in range(6)), write.after):
                    image[write.span] = sector
                    kinds[repr(sorted(littlefs_files(image).items()))] = bytes(image)
            found = {outcome(rig(flash=kind)) for kind in kinds.values()}
            assert {(state, round(pct)) for state, pct in found} == {("restored", round(old)), ("restored", soc)}
        if erased:
            break
        old = soc
    assert erased


def test_a_record_as_large_as_a_pack_s_state_comes_back_whole(rig):
    program = """
import sys
sys.path.append("cellgauge")
from cellgauge_firmware.storage.records import Record
Record("r").write(bytes(range(250)) * 9)
print(Record("r").payload == bytes(range(250)) * 9)
"""
    assert rig(files={"main.py": None}).pico.execute(program) == "True\n"


def test_a_copy_cut_short_as_fat_leaves_it_falls_back_on_the_other(rig):
    board = rig(files={"main.py": None})
    program = """
import sys
sys.path.append("cellgauge")
from cellgauge_firmware.storage.records import Record
Record("r").write(b"old")
Record("r").write(b"newer")
whole = open("cellgauge_data/r.0", "rb").read()
for length in range(len(whole) + 1):
    with open("cellgauge_data/r.0", "wb") as file:
        file.write(whole[:length])
    print(Record("r").payload.decode())
"""
    assert board.pico.execute(program).split() == ["old"] * 17 + ["newer"]


def test_a_full_flash_is_reported_and_costs_nothing_else(rig):
    board = rig()
    board.pico.execute(
        "for index in range(200):\n"
        "    try:\n"
        "        with open('fill%d' % index, 'wb') as file:\n"
        "            for _ in range(1 if index > 20 else 7): file.write(bytes(4000))\n"
        "    except OSError:\n"
        "        if index > 20: break"
    )
    board.cut_power()
    record = board.after(12)
    assert (record["faults"], record["charge"], record["discharge"]) == (["storage"], True, True)
    for command in ("save", "forget", "calibrate reset", "methods cca"):
        with pytest.raises(CommandError, match="free some space"):
            board.ask(command)
    board.pico.execute("import os; os.remove('fill0')")
    board.cut_power()
    assert board.after(12)["faults"] == []


def test_saves_follow_the_soc_and_not_the_clock(rig):
    board = rig(Profile.steady(0, 3.9), samples_per_second=4)
    board.seconds(40)
    assert board.ask("stats")["saves"] == 1
    board.cell.hold(current_a=-2)  # 1C: half a point in 18 s
    board.seconds(60)
    assert board.ask("stats")["saves"] == 1 + 3
    board.cell.hold(current_a=-14)  # no more often than every 10 s
    board.seconds(30)
    assert board.ask("stats")["saves"] == 1 + 3 + 3


def test_most_saves_write_only_the_figures_and_a_reset_finds_them(rig):
    board = rig(Profile.steady(-8, 3.7), samples_per_second=4)
    board.seconds(11)
    whole = {path: data for path, data in board.data_files().items() if "/state" in path}
    saved = board.after(39)
    files = board.data_files()
    assert whole and whole.items() <= files.items() and len(files["cellgauge_data/figures.0"]) < 40
    board.cut_power()
    assert board.after(1)["soc"] == pytest.approx(saved["soc"] - 100 * 8 / 3600 / 2, abs=0.01)
    board.cell.hold(current_a=0)
    board.ask("soc 50")
    board.after(11)
    assert whole.items() <= board.data_files().items()
    board.after(50)  # at rest, the whole catches up once
    assert not whole.items() <= board.data_files().items() or len(board.data_files()) > len(files)


def test_ten_years_of_saves_stay_within_the_flash_s_endurance(rig):
    """At the highest rates that the firmware allows: the figures every 10 s, and a pack's whole state every minute."""
    board = rig(files={"main.py": None})
    board.pico.execute(
        "import sys\nsys.path.append('cellgauge')\n"
        "from cellgauge_firmware.storage.records import Record\nwhole, figures = Record('state'), Record('figures')"
    )
    saves, erases = 300, np.zeros(212)
    with recording(board.pico) as writes:
        board.pico.execute(
            f"for n in range({saves}):\n    figures.write(bytes(25)) if n % 6 else whole.write(bytes(2048))"
        )
    for write in writes:  # littlefs erases each block before it starts on it, even a blank one
        erases[write.offset // BLOCK_BYTES] += write.before == b"\xff" * BLOCK_BYTES
    # littlefs moves a worn pair of blocks on, so in the long run the erases spread over all the free ones.
    assert np.count_nonzero(erases) > 25 and erases.max() <= 110
    free_blocks = 212 - blocks_needed({path: len(data) for path, data in board.pico.files().items()}, BLOCK_BYTES)
    saves_in_ten_years = 10 * 365 * 86400 / 10
    assert saves_in_ten_years * erases.sum() / saves / free_blocks < 100_000


def test_a_change_of_health_is_stored_within_a_minute_and_no_oftener(tmp_path, monkeypatch, calce_model):
    monkeypatch.chdir(tmp_path)
    store, gauge, saved_s = StateStore({}), Gauge(calce_model), []
    for uptime_s in range(1000, 1500):
        gauge.health_pct = 100 - 0.1 * min(max(uptime_s - 1100, 0), 100)
        if store.is_due(gauge, uptime_s):
            store.save(gauge, uptime_s, whole=False)
            saved_s.append(uptime_s)
    assert saved_s == [1000, 1106, 1166, 1226]
