"""What kind of test a log is."""

import numpy as np

from cellgauge.ground.records import Floats, RunKind
from cellgauge.logs.series import stretches
from cellgauge.runs.sampling import Samples

REST_C_RATE = 1 / 200
_SWEEP_C_RATE = 1 / 8
_NOISIEST_C_RATE = 1 / 50
_WINDOW_S = 600
_CHANGE_C_RATES = (0.02, 0.05)  # the least that counts as a change of load: in a gentle test, and in any other
_DRIVE_CHANGES_PER_WINDOW = (6, 12)  # in a sparse log, and in any other
_REST_BEFORE_PULSE_S = 20
_LONGEST_PULSE_S = 1800


def classify(seen: Samples, capacity_ah: float) -> RunKind:
    c_rate = seen.current_a / capacity_ah
    noise = sensor_noise(c_rate)
    loaded = np.abs(c_rate) > max(REST_C_RATE, 5 * noise)
    moved = np.abs(c_rate) * seen.dt_s * loaded
    window = np.unique((seen.time_s - seen.time_s[0]) // _WINDOW_S, return_inverse=True)[1]
    window_s = np.bincount(window, seen.dt_s)
    net = np.abs(np.bincount(window, c_rate * seen.dt_s))

    change = max(np.clip(0.2 * np.percentile(np.abs(c_rate), 95), *_CHANGE_C_RATES), 5 * noise)
    changes = np.bincount(window, np.abs(np.diff(c_rate, prepend=c_rate[0])) > change)
    restless = changes >= np.clip(0.4 * np.bincount(window), *_DRIVE_CHANGES_PER_WINDOW)
    mostly_loaded = np.bincount(window, loaded * seen.dt_s) > 0.4 * window_s
    if moved[(restless & mostly_loaded)[window]].sum() > 0.15 * moved.sum():
        return "drive"

    first, after = stretches(loaded)
    start_s, end_s = seen.time_s[np.maximum(first - 1, 0)], seen.time_s[after - 1]
    rested = start_s - np.append(seen.time_s[0], end_s[:-1]) >= _REST_BEFORE_PULSE_S
    above_noise = np.maximum.reduceat(np.abs(c_rate), first) > 10 * noise if len(first) else rested
    pulses = np.count_nonzero(rested & above_noise & (end_s - start_s <= _LONGEST_PULSE_S))
    if pulses >= 3 and pulses >= np.count_nonzero(above_noise) / 4:
        return "pulse"

    swept = net[net <= _SWEEP_C_RATE * window_s].sum()
    return "sweep" if swept > 0.5 * 3600 and swept > 0.3 * net.sum() else "constant"


def sensor_noise(c_rate: Floats) -> float:
    """The scatter from row to row in the log's calmest parts, unless that is too much to be a sensor's."""
    blocks = np.abs(np.diff(c_rate))[: (len(c_rate) - 1) // 50 * 50].reshape(-1, 50)
    noise = float(np.percentile(np.median(blocks, axis=1), 20)) if len(blocks) else 0
    return noise if noise < _NOISIEST_C_RATE else 0
