import pytest

from cellgauge import Gauge, new_model
from cellgauge.board.live.emulate import resting_profile


def test_a_data_sheet_model_gets_a_resting_cell():
    model = new_model("li-ion", 2.5)
    voltage_v = resting_profile(model, 25.0).voltage_v[0]
    assert Gauge(model).step(0.0, 0.0, voltage_v, 25.0) == pytest.approx(70, abs=2)
