"""A board file's [low_power] table."""

from collections.abc import Mapping
from typing import Any

from cellgauge.board.config.hardware import HARDWARE
from cellgauge.board.config.limits import current_range_a
from cellgauge.board.config.parts import LINKS
from cellgauge.board.config.table import Table

_REST_SHARE_OF_RANGE = 0.01  # well above the noise of four samples of an RP2040's ADC
_LONGEST_LOOK_S = 6  # inside the watchdog's eight


def read_low_power(document: Table, config: Mapping[str, Any]) -> dict[str, float]:
    """`config` is the rest of the file, read already."""
    table = document.table("low_power")
    table.allow("rest_a", "rest_after_s", "look_s", "step_s")
    if not HARDWARE[config["hardware"]].is_rp2:
        raise document.error("low_power", "an STM32's clock stops in light sleep; remove it, or use an RP2040 board")
    if links := [name for name in LINKS if name in document]:
        raise document.error("low_power", f"[{links[0]}] cannot send from light sleep; remove one of the two")
    range_a = min(current_range_a(config))
    settings = {
        "rest_a": table.number("rest_a", 1e-6, range_a, _REST_SHARE_OF_RANGE * range_a),
        "rest_after_s": table.integer("rest_after_s", 1, 86400, 30),
        "look_s": table.integer("look_s", 1, _LONGEST_LOOK_S, 2),
        "step_s": table.integer("step_s", _LONGEST_LOOK_S, 600, 60),
    }
    for name in ("charge_current", "discharge_current"):
        if name in config["limits"] and config["limits"][name]["release"] <= settings["rest_a"]:
            raise table.error("rest_a", f"the board would rest through {name}; set it below that limit's release_a")
    return settings


def describe_low_power(settings: Mapping[str, float]) -> str:
    return (
        f"low power: rests below {settings['rest_a']:.3g} A, and then sees a load up to {settings['look_s']} s late "
        f"and the temperature every {settings['step_s']} s; plug USB in before a reset, or it is not seen"
    )
