"""Draw the README's picture, docs/picture.svg, from the simulated sample logs."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

import cellgauge
from cellgauge import samples
from cellgauge.report.plots import COLOURS, INK
from cellgauge.runs import prepare_run
from cellgauge.scoring.disturbances import Disturbance
from cellgauge.scoring.evaluation import cell_of, evaluate

PICTURE = Path(__file__).resolve().parent.parent / "docs" / "picture.svg"
TITLE = "Simulated drive: switched on under load, with a stale saved SOC and a current sensor that is 100 mA off"


def main() -> None:
    model = cellgauge.train(samples.CELL_FILE)
    drive = prepare_run(cellgauge.read_log(samples.TEST_LOGS[1]), cell_of(model))
    field = Disturbance(initial_soc_pct=55, late_start_pct=15, voltage_noise_v=0.002, current_offset_a=0.1)
    result = evaluate(model, [drive], [cellgauge.DEFAULT_METHOD, "count"], field).results[0]
    gauge, counted = result.tracks.values()
    rows = slice(None, None, 10)
    minutes, reach = (result.run.time_s - result.run.time_s[0])[rows] / 60, 3 * gauge.sigma_pct[rows]
    soc_pct, error = gauge.soc_pct[rows], (gauge.soc_pct - result.run.soc_pct)[rows]

    figure = Figure(figsize=(9, 2.5), layout="constrained")
    figure.suptitle(TITLE, fontsize=10, color=INK)
    left, right = figure.subplots(1, 2)
    left.plot(minutes, soc_pct, color=COLOURS[0], linewidth=2.2, label="cellgauge")
    left.plot(minutes, result.run.soc_pct[rows], color=INK, linewidth=1, linestyle="--", label="true")
    left.plot(minutes, counted.soc_pct[rows], color=COLOURS[1], label="counting charge")
    right.plot(minutes, error, color=COLOURS[0], label="cellgauge")
    right.fill_between(minutes, -reach, reach, color=COLOURS[0], alpha=0.15, linewidth=0, label="its own ±3 sigma")
    right.set_ylim(-6, 6)
    for axes, quantity in ((left, "SOC (%)"), (right, "Error (SOC points)")):
        axes.set(xlabel="Time (min)", ylabel=quantity, xlim=(0, minutes[-1]))
        axes.legend(frameon=False, fontsize=9, loc="upper right", ncols=1 if axes is left else 2)
        axes.grid(color="#e6eaef")
        axes.set_axisbelow(True)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "cellgauge"}):
        figure.savefig(PICTURE, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))


if __name__ == "__main__":
    main()
