"""A charger and a load that obey the limits, some seconds late, on a simulated cell that the gauge has never seen."""

import random
from collections import deque
from functools import cache

import numpy as np
import pytest

from cellgauge.board.config.boardfile import load_board
from cellgauge.model.datasheet import new_model
from cellgauge_firmware.reading import Reading
from cellgauge_firmware.safety.current_limits import CurrentLimits
from cellgauge_shared.gauge import Gauge
from support.particle_cell import LFP, NMC, ParticleCell


@cache
def data_sheet(name):
    cell = {"li-ion": NMC, "lfp": LFP}[name].cell
    return new_model(name, cell.capacity_ah, voltage_min_v=cell.voltage_min_v, voltage_max_v=cell.voltage_max_v)


class Loop:
    """Two cells in parallel on the stock board, which trips at 5 A charging and at 15 A discharging."""

    def __init__(self, name, soc_pct, celsius=25.0):
        model = data_sheet(name)
        self.cell = ParticleCell({"li-ion": NMC, "lfp": LFP}[name], soc_pct, celsius)
        self.limits = CurrentLimits(load_board("pico").config_for(model)["limits"])
        self.reading = Reading(1, 2)
        self.reading.gauge, self.reading.charge, self.reading.discharge = Gauge(model), True, True
        self._random = random.Random(0)

    def obey(self, sign, seconds, late_s=5):
        """Each second's limit and voltage."""
        reading, orders_a, rows = self.reading, deque([0.0] * late_s), []
        for _ in range(seconds):
            current_a = sign * orders_a.popleft()
            self.cell.rest(1, current_a / 2)
            reading.uptime_s += 1
            reading.current_a = current_a + self._random.gauss(0, 0.005)
            reading.voltage_v = self.cell.voltage_v + self._random.gauss(0, 0.001)
            reading.temperature_c = self.cell.celsius
            reading.gauge.step(1.0, reading.current_a / 2, reading.voltage_v, reading.temperature_c)
            self.limits.update(reading)
            orders_a.append(reading.discharge_limit_a if sign < 0 else reading.charge_limit_a)
            rows.append((orders_a[-1], self.cell.voltage_v))
        return np.array(rows).T


def turns(limit_a):
    """How often a falling limit rose again."""
    changes = np.diff(limit_a)
    return np.count_nonzero(np.diff(np.sign(changes[changes != 0])) > 0)


@pytest.mark.parametrize("name", ["li-ion", "lfp"])
@pytest.mark.parametrize(("celsius", "late_s"), [(25, 1), (10, 10)])
def test_an_obedient_charger_fills_the_cell_without_a_trip_and_does_not_hunt(name, celsius, late_s):
    loop = Loop(name, 60, celsius)
    limit_a, volts = loop.obey(1, 4000, late_s)
    assert 2 < limit_a.max() <= 4.5 and limit_a[-1] < 0.4 and loop.cell.soc_pct > 98
    assert volts.max() < data_sheet(name).voltage_max_v + 0.03 and turns(limit_a) <= 1


@pytest.mark.parametrize("name", ["li-ion", "lfp"])
def test_an_obedient_load_is_eased_off_as_the_cell_empties(name):
    loop = Loop(name, 40)
    limit_a, volts = loop.obey(-1, 2000)
    assert 5 < limit_a.max() <= 13.5 and limit_a[-1] < 0.5 and loop.cell.soc_pct < 3
    assert volts.min() > data_sheet(name).voltage_min_v - 0.01 and turns(limit_a) <= 1


@pytest.mark.parametrize(("celsius", "share"), [(25, 1), (40, 0.5), (2, 0.2), (44.9, 0.05)])
def test_the_limit_tapers_before_a_temperature_trips(celsius, share):
    assert Loop("li-ion", 30, celsius).obey(0, 10)[0, -1] == pytest.approx(4.5 * share)


def test_an_output_that_opens_has_no_limit_at_once_and_gets_it_back_gently():
    loop = Loop("li-ion", 30)
    loop.obey(0, 42)
    loop.reading.charge = False
    assert not loop.obey(0, 8)[0].any() and loop.reading.discharge_limit_a > 0
    loop.reading.charge = True
    limit_a = loop.obey(0, 150)[0]
    assert limit_a[-1] == 4.5 and np.diff(limit_a, prepend=0).max() < 0.5
