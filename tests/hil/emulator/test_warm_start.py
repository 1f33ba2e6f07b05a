from cellgauge_hil.emulator.flash_image import littlefs_files
from support.ports import running, wired_pico


def test_a_warm_start_gives_the_same_gauge_as_a_cold_one_for_a_fraction_of_the_work(calce_model):
    boards = [wired_pico(calce_model, cold=cold, methods=["count"]) for cold in (True, False)]
    cold, warm = map(running, boards)
    assert warm.info == cold.info
    assert boards[1].busy_s() < boards[0].busy_s() / 2
    assert warm.telemetry() | {"step_us": 0} == cold.telemetry() | {"step_us": 0}
    assert littlefs_files(boards[1].flash_copy()) == littlefs_files(boards[0].flash_copy())
