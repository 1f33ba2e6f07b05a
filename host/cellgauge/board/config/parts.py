"""The one table of sensor chips, and the one of links. A row's name is that of its board-file table and its module."""

from collections.abc import Callable
from typing import Any, NamedTuple

from cellgauge.board.config.links import read_mqtt, read_pylontech
from cellgauge.board.config.pins import Pins
from cellgauge.board.config.table import Table


class Chip(NamedTuple):
    """An I2C monitor of a shunt's voltage and of the pack's."""

    addresses: range  # the first is the default
    shunt_range_v: float
    bus_range_v: float
    bus_input_ohm: float  # 0 where the input is one of the shunt's, and takes no divider


CHIPS = {
    "ina219": Chip(range(0x40, 0x50), 0.32, 26.0, 0),
    "ina226": Chip(range(0x40, 0x50), 0.08192, 36.0, 830e3),
    "ina228": Chip(range(0x40, 0x50), 0.16384, 85.0, 1e6),
}

# Each reads its table of the board file.
LINKS: dict[str, Callable[[Pins, Table], dict[str, Any]]] = {
    "vedirect": Pins.take_uart,
    "mqtt": read_mqtt,
    "pylontech": read_pylontech,
}
