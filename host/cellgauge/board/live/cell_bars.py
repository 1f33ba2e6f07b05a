"""A bar for each cell of a pack, for the monitor's live view."""

from rich.text import Text

from cellgauge.board.live.watch import Reading

_SIDE_BY_SIDE_CELLS = 8  # more than this go in two columns, so that the view fits a terminal's height
_NARROWEST_COLUMN = 38
_FIGURES_WIDTH = 26


def cell_bars(now: Reading, width: int, ascii_only: bool) -> list[Text]:
    """Nothing for a board that does not see its cells."""
    volts, socs, healths = (now.numbers(key) for key in ("cell_v", "cell_soc", "cell_health"))
    count = max(len(volts), len(socs))
    if not count:
        return []
    columns = 2 if count > _SIDE_BY_SIDE_CELLS and width >= 2 * _NARROWEST_COLUMN else 1
    bar_width = max(4, width // columns - _FIGURES_WIDTH)
    full, empty, limits, bled = ("#", ".", "<", "v") if ascii_only else ("█", "·", "◄", "▼")
    bleeding = now.numbers("balancing")

    def cell(at: int) -> Text:
        cell_v, soc_pct, health_pct = (values[at] if at < len(values) else None for values in (volts, socs, healths))
        filled = round(min(max(soc_pct or 0, 0), 100) * bar_width / 100)
        limiting = now.number("limiting_cell") == at + 1
        return Text.assemble(
            (f"{at + 1:>2} ", "dim"),
            f"{_figure(cell_v, 3):>6} {_figure(soc_pct, 1):>5} ",
            (full * filled, "yellow" if limiting else "green"),
            (empty * (bar_width - filled), "dim"),
            f" {_figure(health_pct, 0):>3} ",
            (limits if limiting else " ", "yellow"),
            (bled if at + 1 in bleeding else " ", "cyan"),
            "   " if at < rows < count else "",
        )

    rows = -(-count // columns)
    heading = f"{'Cell':<8}V   SOC{'health':>{bar_width + 5}}".ljust(width // columns)
    gain_ah = now.number("balance_gain_ah")
    key = f"{limits} limits the pack   {bled} being bled   balancing would win {_figure(gain_ah, 2)} Ah"
    return [
        Text(),
        Text((heading * columns).rstrip(), "dim"),
        *(Text.assemble(*map(cell, range(row, count, rows))) for row in range(rows)),
        Text(f"   {key}", "dim"),
    ]


def _figure(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:z.{decimals}f}"
