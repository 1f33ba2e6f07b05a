"""The INA219 and the INA228. What they share with the INA226 is tested with protection."""

import pytest

from cellgauge_hil.bench.fake_ina import FakeIna226
from cellgauge_hil.bench.front_end import Profile


@pytest.mark.parametrize(("name", "step_a", "step_v"), [("ina219", 0.002, 0.004), ("ina228", 0.00013, 0.0004)])
def test_it_reads_to_its_last_bit_is_set_up_again_and_knows_its_range(rig, name, step_a, step_v):
    board = rig(Profile.steady(-1.23456, 3.7016), board=f"pico-{name}")
    record, chip = board.after(2), board.cell.inas[name]
    assert record["current_a"] == pytest.approx(-1.23456, abs=step_a)
    assert record["voltage_v"] == pytest.approx(3.7016, abs=step_v)
    settings = {register: chip.registers[register] for register in chip.WRITABLE if register in chip.POWER_ON}
    chip.power_cycle()
    assert not settings.items() <= chip.registers.items()
    assert board.after(1)["faults"] == [] and settings.items() <= chip.registers.items()
    board.cell.hold(current_a=-70)
    assert board.after(1)["faults"] == ["current_sensor"]


@pytest.mark.parametrize("name", ["ina219", "ina228"])
def test_an_ina226_in_its_place_is_not_misread(rig, name):
    board = rig(board=f"pico-{name}")
    FakeIna226(board.pico.mcu.i2c[0], 0x40, lambda: 0.001, lambda: 3.7)
    assert board.after(2)["faults"] == ["current_sensor", "voltage_sensor"]
