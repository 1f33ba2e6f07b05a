"""Draw docs/monitor.svg: the monitor's view of an emulated Pico that reads a simulated pack."""

import io
import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from rich.console import Console

from cellgauge import load_model
from cellgauge.board.config.boardfile import load_board
from cellgauge.board.live.dashboard import Dashboard
from cellgauge.board.live.emulate import default_profile, start_board
from cellgauge.board.live.watch import watch

PICTURE = Path(__file__).resolve().parent.parent / "docs" / "monitor.svg"
TITLE = "cellgauge monitor, on a simulated pack"
SECONDS = 100
# rich's own template loads a font from the network.
TEMPLATE = """<svg viewBox="0 0 {width} {height}" xmlns="http://www.w3.org/2000/svg">
<style>text {{ font: {char_height}px "DejaVu Sans Mono", Menlo, Consolas, monospace }}
.{unique_id}-title {{ font: bold 18px sans-serif }}
{styles}</style>
{chrome}<g transform="translate({terminal_x}, {terminal_y})">{matrix}</g>
</svg>
"""


def main() -> None:
    model, board = load_model("samsung-inr18650-20r"), load_board("pico-jbd")
    board = replace(board, config=board.config | {"pack": {"series": 7, "parallel": 10}})
    pico = start_board(model, board, default_profile(model, board, 25.0), None, resize=False)
    dashboard = Dashboard()
    for event in islice(watch(lambda: pico), SECONDS):
        dashboard.update(event, [])
    console = Console(file=io.StringIO(), width=92, record=True)
    console.print(dashboard)
    svg = console.export_svg(title=TITLE, code_format=TEMPLATE, unique_id="m")
    svg = re.sub(r' clip-path="[^"]*"', "", svg)
    PICTURE.write_text(re.sub(r"<text [^>]*>(?:&#160;|\s)*</text>", "", svg).replace("&#160;", "\xa0"), "utf-8")


if __name__ == "__main__":
    main()
