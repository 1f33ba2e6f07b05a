"""Settings that a board will obey, but that leave its cell or its files less safe than they seem."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cellgauge.board.config.cell_monitor import has_own_trips
from cellgauge.board.config.hardware import HARDWARE
from cellgauge.board.config.wiring import OWN_REFERENCE_BELOW_V
from cellgauge_shared.model import Model

_VOLTAGE_MARGIN_V = 0.1  # beyond the cell's ratings
_HIGHEST_RATING_V = 4.5
_LOWEST_RATING_SHARE = 0.45  # of the highest: 2.0 V of 4.2, and 1.5 V of a titanate cell's 2.8, are both real
_HIGHEST_C_RATE = {"charge_current": 5, "discharge_current": 30}
_USUAL_RANGE_C = {"charge": (0, 60), "discharge": (-30, 80)}
_LONGEST_DELAY_S = {"voltage": 30, "current": 30, "hot": 120, "cold": 120, "soc": 600}  # by a limit's last word
_SHORTEST_LOCK_OUT_S = 5
_FEWEST_SAMPLES_PER_SECOND = 4
_GUARDS = {
    "charge_pin": ("over_voltage", "charge_current", "charge_hot", "charge_cold"),
    "discharge_pin": ("under_voltage", "discharge_current", "discharge_hot"),
}


def hazards(config: Mapping[str, Any], model: Model) -> list[str]:
    """One line for each, which names the key and the cure. `config` has its limits filled in from `model`."""
    return [
        *_voltages(config, model),
        *_currents(config, model),
        *_temperatures(config),
        *_delays(config),
        *_gaps(config),
        *_hardware(config),
    ]


def suspect_warning(terms: Sequence[str]) -> str:
    return (
        f"warning: the calibration's {' and '.join(terms)} corrects more than sound parts are off, and the limits "
        "follow it only as far as their tolerance; check the reading and the board file, and calibrate again"
    )


def _voltages(config: Mapping[str, Any], model: Model) -> Iterator[str]:
    low_v, high_v = model.voltage_min_v, model.voltage_max_v
    if high_v > _HIGHEST_RATING_V or low_v < _LOWEST_RATING_SHARE * high_v:
        yield (
            f"{model.source} rates its cell from {low_v:g} to {high_v:g} V, which suits no common lithium cell, and "
            "the voltage limits are set or checked by that; correct voltage_min_v or voltage_max_v, and make it again"
        )
    for name, rated_v, sign in (("over_voltage", high_v, 1), ("under_voltage", low_v, -1)):
        limit = config["limits"].get(name)
        if limit and round(sign * (limit["trip"] - rated_v), 3) > _VOLTAGE_MARGIN_V:
            yield (
                f"limits.{name}.trip_v: {limit['trip']:g} V is well past the cell's rated {rated_v:g} V; "
                "leave the limit out to follow the rating"
            )


def _currents(config: Mapping[str, Any], model: Model) -> Iterator[str]:
    capacity_ah = model.capacity_ah * config["pack"]["parallel"]
    for name, highest_rate in _HIGHEST_C_RATE.items():
        if limit := config["limits"].get(name):
            if (rate := limit["trip"] / capacity_ah) > highest_rate:
                yield f"limits.{name}.trip_a: {limit['trip']:g} A is {rate:.0f} C for this pack; check the data sheet"
            if (pause_s := limit.get("release_delay_s", limit["delay_s"])) < _SHORTEST_LOCK_OUT_S:
                yield (
                    f"limits.{name}.release_delay_s: {pause_s:g} s keeps switching back into an overload; "
                    f"give {_SHORTEST_LOCK_OUT_S} or more"
                )


def _temperatures(config: Mapping[str, Any]) -> Iterator[str]:
    for use, (low_c, high_c) in _USUAL_RANGE_C.items():
        for name in (f"{use}_cold", f"{use}_hot"):
            if (limit := config["limits"].get(name)) and not low_c <= limit["trip"] <= high_c:
                yield (
                    f"limits.{name}.trip_c: {limit['trip']:g} C is outside the {low_c} to {high_c} C in which "
                    f"lithium cells {use}; check the data sheet"
                )


def _delays(config: Mapping[str, Any]) -> Iterator[str]:
    for name, limit in sorted(config["limits"].items()):
        if limit["delay_s"] > (longest_s := _LONGEST_DELAY_S[name.rpartition("_")[2]]):
            yield f"limits.{name}.delay_s: {limit['delay_s']:g} s is too slow to protect; give {longest_s} or fewer"


def _gaps(config: Mapping[str, Any]) -> Iterator[str]:
    """What an output that is wired does not guard against."""
    pins = [pin for pin in _GUARDS if pin in config.get("outputs", {}) or has_own_trips(config)]
    if not pins:
        return
    if missing := [name for pin in pins for name in _GUARDS[pin] if name not in config["limits"]]:
        yield f"limits: nothing switches an output off for {', '.join(missing)}; add each under [limits]"
    if config["temperature"]["sensor"] == "fixed":
        yield "temperature.sensor: with a fixed value, no temperature limit can trip; fit a thermistor"
    if not config.get("watchdog", True):
        yield "watchdog: without it, a hang leaves the outputs on; set it to true"
    if config["current"]["sensor"] == "adc" and config["samples_per_second"] < _FEWEST_SAMPLES_PER_SECOND:
        yield f"samples_per_second: a pulse can pass between samples; give {_FEWEST_SAMPLES_PER_SECOND} or more"


def _hardware(config: Mapping[str, Any]) -> Iterator[str]:
    thermistor = config["temperature"]
    if (
        config["hardware"].startswith("pico")
        and thermistor["sensor"] == "ntc"
        and thermistor.get("supply") != "3v3"
        and config["adc"]["reference_v"] >= OWN_REFERENCE_BELOW_V
        and "adc" in (config["current"]["sensor"], config["voltage"]["sensor"])
    ):
        yield (
            "temperature.supply: a thermistor fed from ADC_VREF moves every reading with the temperature; "
            'move its resistor to 3V3, set supply = "3v3", and calibrate again'
        )
    if not HARDWARE[config["hardware"]].is_rp2 and config["save"].get("automatic", True):
        yield "save: a power cut during a save can cost an STM32 every file on its drive; set automatic = false"
