"""Real cyclers' files, from the folder that CELLGAUGE_DATA names."""

import numpy as np
import pytest

from cellgauge import read_log
from cellgauge.ground.records import Cell
from cellgauge.runs import prepare_run
from support.cycler import noted

CALCE, PANASONIC, A123 = Cell("", 2.0, 2.5, 4.2), Cell("", 2.9, 2.5, 4.2), Cell("", 2.07, 2.0, 3.6)


@pytest.mark.parametrize(
    ("pattern", "duration_s", "lowest_a", "highest_a"),
    [
        ("arbin_example.csv", 6308, -4.401, 6.642),
        ("sample_data_basytec.txt", 70.24, 0, 0.4535),
        ("*Time_Bug.bdf.csv", 125_628, -59.46, 2.182),
        ("*biologic_CA1.txt", 139.5, -0.9001, 0),
        ("*biologic_timestamped.txt", 12.46, 0, 0.45),
        ("551_Cap_1C.csv", 3921, -3.001, 0),
        ("*.052", 3.33, -4.841, -4.839),
        ("maccor_two.txt", 12_720, 0, 0),
        ("neware_uio*", 167_816, -0.0002488, 0.0002487),
        ("test.ndax", 43_800, -0.0001199, 0.00012),
    ],
)
def test_an_export_has_its_duration_and_currents(data_dir, pattern, duration_s, lowest_a, highest_a):
    (path,) = (data_dir / "cycler-exports").glob(pattern)
    log = read_log(path)
    found = np.ptp(log.time_s), log.current_a.min(), log.current_a.max()
    assert found == pytest.approx((duration_s, lowest_a, highest_a), rel=1e-3)
    assert not noted(log, "warning")


@pytest.mark.parametrize(
    ("pattern", "cell", "kind", "known_from", "lowest_pct"),
    [
        ("calce-20r/11_05_*DST*", CALCE, "drive", "full at 3363 s", 0.2),
        ("panasonic-18650pf/25degC/*HPPC*", PANASONIC, "pulse", "assumed to start full", 4.4),
        ("panasonic-18650pf/25degC/*C20*", PANASONIC, "sweep", "assumed to start full", -3.4),
        ("panasonic-18650pf/25degC/*3349_Dis1C*", PANASONIC, "constant", "assumed to start full", 3.5),
        ("panasonic-18650pf/n20degC/*Cycle_2*", PANASONIC, "drive", "assumed to start full", 40),
        ("a123-lfp/*DYN_50_P25*", A123, "drive", "assumed to start full", 3.3),
    ],
)
def test_a_cell_test_is_understood_unaided(data_dir, pattern, cell, kind, known_from, lowest_pct):
    (path,) = data_dir.glob(pattern)
    run = prepare_run(read_log(path), cell)
    assert run.kind == kind
    assert noted(run, known_from)
    assert run.soc_pct.min() == pytest.approx(lowest_pct, abs=0.1)
