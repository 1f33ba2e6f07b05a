import pytest

from cellgauge_hil.emulator.flash_image import littlefs_files
from support.ports import running, wired_pico


def test_a_warm_start_gives_the_same_gauge_as_a_cold_one_for_a_fraction_of_the_work(calce_model):
    boards = [wired_pico(calce_model, cold=cold, methods=["count"]) for cold in (True, False)]
    cold, warm = map(running, boards)
    assert warm.info == cold.info
    assert boards[1].busy_s() < 0.6 * boards[0].busy_s()
    warm_record, cold_record = warm.telemetry(), cold.telemetry()
    for key in ("current_a", "voltage_v"):  # the two meet the ADC's noise at other moments
        assert warm_record.pop(key) == pytest.approx(cold_record.pop(key), abs=0.001)
    assert warm_record | {"step_us": 0} == cold_record | {"step_us": 0}
    assert littlefs_files(boards[1].flash_copy()) == littlefs_files(boards[0].flash_copy())
