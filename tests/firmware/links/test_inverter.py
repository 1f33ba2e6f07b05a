"""A simulated inverter that obeys the frames, on an uneven simulated pack that the gauge knows from a data sheet."""

from dataclasses import replace

import numpy as np
import pytest

from cellgauge import Pack, new_model
from cellgauge.board.config.boardfile import load_board
from cellgauge_firmware.links.can_frames import limit_frames, report_frames, soc_to_send
from cellgauge_firmware.reading import Reading
from cellgauge_firmware.safety.current_limits import CurrentLimits
from cellgauge_hil.bench import particle
from cellgauge_hil.bench.simulated_inverter import SimulatedInverter
from cellgauge_hil.bench.simulated_pack import SimulatedPack

RATING_A = 120  # more than the board's trips allow, either way


class Loop:
    def __init__(self, chemistry, material, series):
        model, board = new_model(chemistry, 50.0), load_board("pico-jbd")
        board = replace(board, config=board.config | {"pack": {"series": series, "parallel": 1}})
        limits = board.config_for(model)["limits"]
        for name, trip_a in (("charge_current", 50), ("discharge_current", 100)):
            limits[name] = limits[name] | {"trip": trip_a}
        self.trips = {name: limit["trip"] for name, limit in limits.items()}
        spread = np.linspace(-1, 1, series)
        self.pack = SimulatedPack(material, (50 + np.roll(spread, 1)).tolist(), (60 + 2 * spread).tolist())
        self.inverter = SimulatedInverter(RATING_A)
        self._limits = CurrentLimits(limits)
        self._reading = reading = Reading(series, 1)
        reading.gauge, reading.temperature_c, reading.charge, reading.discharge = Pack(model, series), 25.0, True, True

    def run(self, wanted_a, seconds):
        """For each second: the current, the SOC that was sent, and the fullest cell's true one. Nothing may trip."""
        reading, inverter, trips, rows = self._reading, self.inverter, self.trips, []
        for _ in range(seconds):
            reading.uptime_s += 1
            current_a = reading.current_a = inverter.step(wanted_a, reading.voltage_v or 1.0)
            cells_v = reading.cell_voltages_v = self.pack.step(1.0, current_a)
            reading.voltage_v = sum(cells_v)
            reading.gauge.step(1.0, current_a, cells_v, 25.0)
            self._limits.update(reading)
            for frame in limit_frames(reading, {}) + report_frames(reading, soc_to_send(reading, inverter.soc_pct)):
                inverter.hear(*frame)
            assert trips["under_voltage"] < min(cells_v) and max(cells_v) < trips["over_voltage"]
            assert -trips["discharge_current"] < current_a < trips["charge_current"]
            assert reading.gauge.soc_pct > trips["low_soc"]
            rows.append((current_a, inverter.soc_pct, max(cell.soc_pct for cell in self.pack.cells)))
        return np.array(rows).T


def largest_rebound_a(current_a):
    """The most that the current rose again once it had begun to fall."""
    falling_a = current_a[current_a.argmax() :]
    return (falling_a - np.minimum.accumulate(falling_a)).max()


@pytest.mark.parametrize(("chemistry", "material", "series"), [("lfp", particle.LFP, 16), ("li-ion", particle.NMC, 4)])
def test_it_fills_and_empties_the_pack_with_no_trip_and_no_hunting(chemistry, material, series):
    loop = Loop(chemistry, material, series)
    loop.run(0, 60)
    charge_a, sent_pct, fullest_pct = loop.run(RATING_A, 3000)
    assert charge_a.max() > 40 and charge_a[-1] < 0.1 and largest_rebound_a(charge_a) < 1
    assert sent_pct[-1] == 100 and fullest_pct[sent_pct == 100].min() > 98
    discharge_a = -loop.run(-RATING_A, 3000)[0]
    assert discharge_a.max() > 80 and discharge_a[-1] < 0.1 and largest_rebound_a(discharge_a) < 1
    assert min(cell.soc_pct for cell in loop.pack.cells) < 7
