"""A board's pins and buses, each handed out once."""

from typing import Any

from cellgauge.board.config.hardware import HARDWARE, Pin, rp2_i2c_bus, rp2_spi_bus, rp2_uart
from cellgauge.board.config.table import Table


class Pins:
    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.hardware = HARDWARE[kind]
        self._users: dict[str, str] = {}

    def take(self, table: Table, key: str, *, analog: bool = False) -> Pin:
        offered = {
            pin: pad for pin, pad in self.hardware.pins.items() if not analog or pad in self.hardware.analog_pads
        }
        given = table.values.get(key)
        spelling = str(given).strip().upper()
        for pin, pad in offered.items():
            if spelling in (str(pin), pad):
                self.reserve(table, key, pad)
                return pin
        listed = ", ".join(map(str, offered)) if len(offered) < 40 else "the processor's names, such as PA0"
        cause = "missing" if given is None else f"a {self.kind} has no free {'analog ' * analog}pin {given!r}"
        raise table.error(key, f"{cause}; use one of: {listed}")

    def reserve(self, table: Table, key: str, *pads: str) -> None:
        for pad in pads:
            if pad in self._users:
                raise table.error(key, f"needs pin {pad}, and so does {self._users[pad]}; move one of them")
            self._users[pad] = table.path(key)

    def take_fixed_bus(self, table: Table, key: str, buses: Any) -> int:
        number = table.integer(key, 0, 99)
        if number not in buses:
            raise table.error(key, f"a {self.kind} has none free with number {number}; use one of: {list(buses)}")
        self.reserve(table, key, *buses[number])
        return number

    def take_i2c(self, table: Table, *other_keys: str) -> dict[str, Any]:
        table.allow(*other_keys, *(("sda", "scl") if self.hardware.is_rp2 else ("bus",)))
        if not self.hardware.is_rp2:
            return {"bus": self.take_fixed_bus(table, "bus", self.hardware.i2c_pads)}
        sda, scl = int(self.take(table, "sda")), int(self.take(table, "scl"))
        if (bus := rp2_i2c_bus(sda, scl)) is None:
            raise table.error(
                "sda", f"no I2C bus has SDA on {sda} and SCL on {scl}; use an even pin and the next one up"
            )
        return {"bus": bus, "sda": sda, "scl": scl}

    def take_spi(self, table: Table, *other_keys: str) -> dict[str, Any]:
        table.allow("sck", "mosi", "miso", "cs", *other_keys)
        if not self.hardware.is_rp2:
            raise table.error("sck", f"SPI is not supported on a {self.kind}; use an RP2040 or RP2350 board")
        wired = {key: int(self.take(table, key)) for key in ("sck", "mosi", "miso", "cs")}
        if (bus := rp2_spi_bus(wired["sck"], wired["mosi"], wired["miso"])) is None:
            raise table.error("sck", "no SPI bus has these pins; for sck, mosi, miso use 18, 19, 16 or 10, 11, 12")
        return {"bus": bus, **wired}

    def take_uart(self, table: Table, *other_keys: str) -> dict[str, Any]:
        if not self.hardware.is_rp2:
            table.allow("uart", *other_keys)
            return {"uart": self.take_fixed_bus(table, "uart", self.hardware.uart_pads)}
        table.allow("tx", *other_keys)
        tx = int(self.take(table, "tx"))
        if (uart := rp2_uart(tx)) is None or tx + 1 not in self.hardware.pins:
            raise table.error("tx", f"no UART can use pin {tx}; use one of: 0, 4, 8, 12, 16, 20")
        if other := self._users.get(f"UART {uart}"):
            raise table.error("tx", f"needs UART {uart}, and so does {other}; put one on pin 0, 12 or 16, and one not")
        self._users[f"UART {uart}"] = table.path("tx")
        self.reserve(table, "tx", f"GP{tx + 1}")  # MicroPython always claims a pin to receive on
        return {"uart": uart, "tx": tx, "rx": tx + 1}
