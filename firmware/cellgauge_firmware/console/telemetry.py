"""The record that goes out each second, as the inside of a JSON object.

Numbers are written from integers: formatting one float takes a third of a millisecond on an RP2040.
"""

from cellgauge_firmware.reading import Reading
from cellgauge_shared.gauge import Gauge
from cellgauge_shared.methods.estimator import flag_names
from cellgauge_shared.protocol import fault_names

_MEASURED = '"uptime_s":%d,"dt_s":%d,"voltage_v":%s,"current_a":%s,"temperature_c":%s,%s,"faults":[%s],%s'
_ESTIMATED = (
    '"soc":%d.%03d,"sigma":%d.%03d,"display_soc":%d.%d,"usable_soc":%d.%d,"remaining_ah":%d.%04d,'
    '"time_to_empty_s":%s,"time_to_full_s":%s,"health":%d.%d,"cycles":%d.%02d,"flags":[%s],"step_us":%d%s'
)
_NOT_ESTIMATED = (
    '"soc":null,"sigma":null,"display_soc":null,"usable_soc":null,"remaining_ah":null,'
    '"time_to_empty_s":null,"time_to_full_s":null,"health":null,"cycles":null,"flags":[],"step_us":0'
)
_OUTPUTS = (
    ('"charge":false,"discharge":false', '"charge":false,"discharge":true'),
    ('"charge":true,"discharge":false', '"charge":true,"discharge":true'),
)


def reading_fields(reading: Reading, step_us: int) -> str:
    gauge = reading.gauge
    return _MEASURED % (
        reading.uptime_s,
        reading.dt_s,
        _decimal(reading.voltage_v, 100_000, "%s%d.%05d"),
        _decimal(reading.current_a, 100_000, "%s%d.%05d"),
        _decimal(reading.temperature_c, 1000, "%s%d.%03d"),
        gauge_fields(gauge, reading.parallel, step_us) if gauge else _NOT_ESTIMATED,
        _quoted(fault_names(reading.faults)) if reading.faults else "",
        _OUTPUTS[reading.charge][reading.discharge],
    )


def gauge_fields(gauge: Gauge, parallel: int, step_us: int) -> str:
    """None of these figures can be negative, so each is a quotient and a remainder."""
    soc = int(gauge.soc_pct * 1000.0 + 0.5)
    sigma = int(gauge.sigma_pct * 1000.0 + 0.5)
    display = int(gauge.display_soc_pct * 10.0 + 0.5)
    usable = int(gauge.usable_soc_pct * 10.0 + 0.5)
    remaining = int(gauge.remaining_ah * (10_000 * parallel) + 0.5)
    health = int(gauge.health_pct * 10.0 + 0.5)
    cycles = int(gauge.cycle_count * 100.0)
    to_empty_s, to_full_s = gauge.time_to_empty_s, gauge.time_to_full_s
    # fmt: off
    return _ESTIMATED % (
        soc // 1000, soc % 1000,
        sigma // 1000, sigma % 1000,
        display // 10, display % 10,
        usable // 10, usable % 10,
        remaining // 10_000, remaining % 10_000,
        "null" if to_empty_s is None else int(to_empty_s),
        "null" if to_full_s is None else int(to_full_s),
        health // 10, health % 10,
        cycles // 100, cycles % 100,
        _quoted(flag_names(gauge.flags)) if gauge.flags else "",
        step_us,
        _others(gauge) if len(gauge.methods) > 1 else "",
    )
    # fmt: on


def _others(gauge: Gauge) -> str:
    entries = [
        '"%s":[%s,%s]' % (name, _decimal(one.soc_pct, 1000, "%s%d.%03d"), _decimal(one.sigma_pct, 1000, "%s%d.%03d"))
        for name, one in zip(gauge.methods[1:], gauge.estimators[1:])
    ]
    return ',"others":{%s}' % ",".join(entries)


def _decimal(value: "float | None", scale: int, template: str) -> str:
    if value is None:
        return "null"
    units = int(abs(value) * scale + 0.5)
    return template % ("-" if value < 0 and units else "", units // scale, units % scale)


def _quoted(names: "list[str]") -> str:
    return '"%s"' % '","'.join(names)
