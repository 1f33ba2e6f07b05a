"""The report's plots, each an SVG image as a data URI. No text from a user's file is drawn in them."""

import base64
import io
from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cellgauge.ground.records import Floats
from cellgauge.runs.temperatures import temperature_groups, typical_temperature_c
from cellgauge.scoring.discharges import HistoryScore
from cellgauge.scoring.evaluation import RunResult, scored_rows
from cellgauge.scoring.readings import Track

INK = "#1d2733"
COLOURS = ("#0b6bcb", "#e08600", "#8e5bb5", "#2a9d6f")  # the first is the featured method's
_GREY = "#5b6776"
_PALE = "#9aa5b1"
_COLD_TO_WARM = LinearSegmentedColormap.from_list("", ("#1b3f9e", "#1d9fd6", "#2a9d6f", "#e0a100", "#c62f1e"))
_BUCKETS = 400
_SVG_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "cellgauge"}


def soc_against_truth(time_s: Floats, true_soc_pct: Floats | None, method: str, estimated: Track) -> str:
    axes, time = _time_axes(time_s, "SOC (%)")
    soc, reach = estimated.soc_pct, 3 * estimated.sigma_pct
    _band(axes, time, np.maximum(soc - reach, 0), np.minimum(soc + reach, 100))
    _line(axes, time, soc, color=COLOURS[0], linewidth=1.6, label=method)
    if true_soc_pct is not None:
        _line(axes, time, true_soc_pct, color=INK, linewidth=1, linestyle=(0, (4, 3)), label="true")
    return _image(axes)


def error_over_time(result: RunResult, methods: Sequence[str]) -> str:
    """The first method with its sigma band, over the others. The scale follows the first, past its opening."""
    run = result.run
    axes, time = _time_axes(run.time_s, "SOC error (points)")
    truth = np.where(scored_rows(run.soc_pct), run.soc_pct, np.nan)
    errors = [result.tracks[method].soc_pct - truth for method in methods]
    reach = 3 * result.tracks[methods[0]].sigma_pct
    _band(axes, time, -reach, reach)
    for place, (method, error) in enumerate(zip(methods, errors, strict=True)):
        style = {"linewidth": 0.9, "alpha": 0.8} if place else {"linewidth": 1.6, "zorder": 3}
        _line(axes, time, error, color=COLOURS[place], label=method, **style)
    limit = 1.25 * max(float(np.nanpercentile(np.abs(errors[0]), 99)), float(np.percentile(reach, 80)), 0.5)
    axes.set_ylim(-limit, limit)
    return _image(axes)


def voltage_fit(time_s: Floats, measured_v: Floats, predicted_v: Floats) -> str:
    axes, time = _time_axes(time_s, "Voltage (V)")
    _line(axes, time, measured_v, color=_PALE, linewidth=1.6, label="measured")
    _line(axes, time, predicted_v, color=COLOURS[0], linewidth=0.6, label="cell model")
    return _image(axes)


def difference(time_s: Floats, values: Floats, quantity: str, label: str) -> str:
    axes, time = _time_axes(time_s, quantity)
    axes.axhline(0, color=_GREY, linewidth=0.6)
    _line(axes, time, values, color=COLOURS[0], linewidth=0.8, label=label)
    return _image(axes)


def each_cell(time_s: Floats, values: Floats, quantity: str) -> str:
    """`values` is rows by cells. Those that end highest and lowest are named."""
    axes, time = _time_axes(time_s, quantity)
    lowest, *between, highest = np.argsort(values[-1]).tolist()
    for cell, colour in ((highest, COLOURS[0]), (lowest, COLOURS[1])):
        _line(axes, time, values[:, cell], color=colour, linewidth=1.4, zorder=3, label=f"cell {cell + 1}")
    for cell in between:
        _line(axes, time, values[:, cell], color=_PALE, linewidth=0.7, label="others" if cell == between[0] else None)
    return _image(axes)


def health(time_s: Floats, history: HistoryScore, rated_ah: float) -> str:
    axes, time = _time_axes(time_s, "Capacity (% of the model's)")
    _line(axes, time, history.health_pct, color=COLOURS[0], linewidth=1.6, label=history.method)
    if measured := [(each.end_s, 100 * each.capacity_ah / rated_ah) for each in history.discharges if each.capacity_ah]:
        end_s, share_pct = np.array(measured).T
        dots = (end_s - time_s[0]) / _time_unit(time_s)[1], share_pct
        size = 4.5 if len(measured) < 60 else 2
        axes.plot(*dots, "o", color=INK, markersize=size, clip_on=False, label="measured by a discharge")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, (low + high) / 2 - 5), max(high, (low + high) / 2 + 5))
    return _image(axes)


def delivered(history: HistoryScore) -> str:
    axes = _discharge_axes(history, "Delivered (Ah)")
    whole = {each.number for each in history.discharges if each.from_full and each.to_cutoff}
    heights = {each.number: each.delivered_ah for each in history.discharges}
    _bars(axes, history, {at: ah for at, ah in heights.items() if at in whole}, "full to cut-off", COLOURS[0])
    _bars(axes, history, {at: ah for at, ah in heights.items() if at not in whole}, "partial", _PALE)
    return _image(axes)


def remaining(time_s: Floats, history: HistoryScore, rows: slice) -> str:
    axes, time = _time_axes(time_s[rows], "Remaining (Ah)")
    _line(axes, time, history.remaining_ah[rows], color=COLOURS[0], linewidth=1, label=history.method)
    _line(axes, time, history.true_remaining_ah[rows], color=INK, linewidth=0.8, label="what the cell then gave")
    axes.set_ylim(bottom=0)
    return _image(axes)


def remaining_error(history: HistoryScore) -> str:
    axes = _discharge_axes(history, "RMS error (Ah)")
    for learning, label, colour in ((True, "still learning", _PALE), (False, history.method, COLOURS[0])):
        own = [each for each in history.discharges if each.learning == learning]
        heights = {each.number: each.remaining_rmse_ah for each in own if each.remaining_rmse_ah is not None}
        _bars(axes, history, heights, label, colour)
    return _image(axes)


def error_by_temperature(results: Sequence[RunResult], methods: Sequence[str]) -> str:
    """A dot for each log, and a line through the means at each test temperature."""
    axes = _axes("Median temperature of the log (°C)", "RMSE (SOC points)")
    celsius = np.array([typical_temperature_c(result.run) for result in results])
    groups = temperature_groups([result.run for result in results])
    for place, method in enumerate(methods):
        rmse = np.array([result.scores[method].rmse for result in results])
        style = {"color": COLOURS[place], "zorder": 5 - place}
        axes.plot(celsius, rmse, "o", markersize=4.5, clip_on=False, label=method, **style)  # type: ignore[arg-type]
        means = np.array([(celsius[group].mean(), rmse[group].mean()) for group in groups])
        axes.plot(*means.T, linewidth=1 if place else 1.8, **style)  # type: ignore[arg-type]
    axes.set_xlim(celsius.min() - 5, celsius.max() + 5)
    axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    return _image(axes)


def error_by_soc(results: Sequence[RunResult], methods: Sequence[str]) -> str:
    axes = _axes("True SOC (%)", "RMSE (SOC points)")
    truth = np.concatenate([result.judged_soc_pct for result in results])
    rows = scored_rows(truth)
    tenth = np.minimum(truth[rows] // 10, 9).astype(int)
    counts = np.bincount(tenth)
    filled = counts > 0.01 * counts.sum()  # a tenth that a log only grazes says nothing about it
    for place, method in enumerate(methods):
        error = (np.concatenate([result.tracks[method].soc_pct for result in results]) - truth)[rows]
        rmse = np.sqrt(np.bincount(tenth, error**2)[filled] / counts[filled])
        centres, width = 10 * np.flatnonzero(filled) + 5, 1 if place else 1.8
        axes.plot(centres, rmse, "o-", color=COLOURS[place], markersize=3, linewidth=width, label=method)
    axes.set_xlim(0, 100)
    axes.set_ylim(bottom=0)
    return _image(axes)


def curves_over_soc(quantity: str, by_temperature_c: Mapping[float, tuple[Floats, Floats]], from_zero: bool) -> str:
    axes = _axes("SOC (%)", quantity)
    shades = np.linspace(0, 1, len(by_temperature_c))
    for shade, (celsius, curve) in zip(shades, sorted(by_temperature_c.items()), strict=True):
        axes.plot(*curve, color=_COLD_TO_WARM(shade), linewidth=1.5, label=f"{round(celsius)} °C")
    axes.set_xlim(0, 100)
    if from_zero:
        axes.set_ylim(bottom=0)
    return _image(axes)


def _axes(x_label: str, y_label: str) -> Axes:
    # One modest size for every plot keeps its text legible on a phone; a desktop shows two abreast.
    axes = Figure(figsize=(4.9, 2.9)).add_axes((0.13, 0.155, 0.835, 0.73))
    axes.set_xlabel(x_label, color=_GREY, fontsize=10)
    axes.set_ylabel(y_label, color=_GREY, fontsize=10)
    axes.tick_params(colors=_GREY, labelsize=9.5, length=0)
    axes.grid(color="#e6eaef", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[:].set_visible(False)
    return axes


def _discharge_axes(history: HistoryScore, y_label: str) -> Axes:
    axes = _axes("Discharge", y_label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlim(0.4, len(history.discharges) + 0.6)
    axes.grid(visible=False, axis="x")
    return axes


def _bars(axes: Axes, history: HistoryScore, heights: Mapping[int, float], label: str, colour: str) -> None:
    """By the discharges' numbers. One shape for them all keeps a long life light."""
    if heights:
        half = 0.4 if len(history.discharges) < 60 else 0.5
        edges = [number + side for number in heights for side in (-half, half)]
        tops = [top for height in heights.values() for top in (height, 0)]
        axes.stairs(tops[:-1], edges, fill=True, color=colour, label=label)


def _time_unit(time_s: Floats) -> tuple[str, int]:
    span_h = (time_s[-1] - time_s[0]) / 3600
    return ("days", 86400) if span_h > 120 else ("h", 3600) if span_h > 4 else ("min", 60)


def _time_axes(time_s: Floats, y_label: str) -> tuple[Axes, Floats]:
    elapsed_s = time_s - time_s[0]
    unit, seconds = _time_unit(time_s)
    axes = _axes(f"Time ({unit})", y_label)
    axes.margins(x=0)
    return axes, elapsed_s / seconds


def _bucket_starts(time: Floats) -> list[int]:
    """The first row in each of some hundred equal spans of time."""
    edges = np.linspace(time[0], time[-1], _BUCKETS, endpoint=False)
    return np.unique(np.searchsorted(time, edges)).tolist()  # type: ignore[no-any-return]


def _line(axes: Axes, time: Floats, values: Floats, **style: object) -> None:
    """Keep each span's lowest and highest row, so that a long log stays light and loses no spike."""
    starts, rows = _bucket_starts(time), {0, len(time) - 1}
    for start, part in zip(starts, np.split(values, starts[1:]), strict=True):
        rows.add(start + int(part.argmin()))  # a NaN, if there is one, which breaks the line
        if np.isfinite(part).any():
            rows |= {start + int(np.nanargmin(part)), start + int(np.nanargmax(part))}
    kept = sorted(rows)
    axes.plot(time[kept], values[kept], **style)  # type: ignore[arg-type]


def _band(axes: Axes, time: Floats, low: Floats, high: Floats) -> None:
    starts = _bucket_starts(time)
    low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    axes.fill_between(time[starts], low, high, color=COLOURS[0], alpha=0.15, linewidth=0, label="±3 sigma")


def _image(axes: Axes) -> str:
    entries = len(axes.get_legend_handles_labels()[1])
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(-0.13 if entries > 4 else -0.02, 1),
        ncols=entries,
        frameon=False,
        fontsize=9.5 if entries < 6 else 8,
        handlelength=1.2,
        handletextpad=0.4,
        columnspacing=1,
        borderaxespad=0.2,
        labelcolor=INK,
    )
    figure = axes.get_figure(root=True)
    assert figure is not None
    svg = io.BytesIO()
    with matplotlib.rc_context(_SVG_SETTINGS):  # type: ignore[arg-type]
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
