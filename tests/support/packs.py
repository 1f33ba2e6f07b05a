"""Packs for the rig, and logs of them."""

import numpy as np

from cellgauge.board.live.sample_pack import sample_pack
from cellgauge_hil.bench.front_end import Profile


def pack_board(rig, board, cells_v, current_a=0.0, **changes):
    profile = Profile([0.0], [current_a], [float(np.mean(cells_v))], [25.0], [cells_v])
    return rig(profile, board=board, methods=["fused"], **changes)


def write_pack_log(path, model, series, seconds):
    """As a BMS writes one: the pack's voltage, and each cell's in millivolts."""
    pack = sample_pack(model, series, 25.0, 5.0)
    lines = [
        "Time (s),Current (A),Pack Voltage (V),Temperature (C)" + "".join(f",Cell{n + 1} (mV)" for n in range(series))
    ]
    for second in range(seconds):
        cells_mv = np.round(1000 * np.array(pack.cell_voltages_v[second // 10]))
        row = (second, round(pack.current_a[second // 10], 2), cells_mv.sum() / 1000, 25, *cells_mv)
        lines.append(",".join(f"{value:g}" for value in row))
    path.write_text("\n".join(lines) + "\n")
    return path
