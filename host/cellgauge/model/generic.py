"""What is typical of each chemistry, and how far its cells differ: the circuit and the prior of a data-sheet model."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from cellgauge.ground.records import Cell, Floats
from cellgauge.model.circuit_tables import CircuitTables, Grid, Shape
from cellgauge.model.modelfile import Sections
from cellgauge.model.prior import Belief
from cellgauge_shared.methods.fused import circuit, states
from cellgauge_shared.methods.fused.prior import CURVE_KNOTS_PCT


@dataclass(frozen=True)
class Chemistry:
    code: int  # as a model file stores it
    voltage_min_v: float
    voltage_max_v: float
    lowest_v: tuple[float, float]  # the range of each limit on real data sheets
    highest_v: tuple[float, float]
    resistances: tuple[float, ...]  # R0 to R4 at 25 degrees and half charge, in volts per unit of C-rate
    hysteresis_v: float
    curve_sigma_v: float  # how far cells' curves differ in height
    error: float  # of a circuit that has learned the cell, in the error tables' units
    spike_error: float = 0.0  # and how many times more near full


CHEMISTRIES = {
    "li-ion": Chemistry(1, 2.5, 4.2, (2.0, 3.5), (3.9, 4.45), (0.09, 0.012, 0.025, 0.02, 0.015), 0.015, 0.072, 2.0),
    "lipo": Chemistry(2, 3.0, 4.2, (2.5, 3.6), (3.9, 4.5), (0.07, 0.012, 0.025, 0.02, 0.015), 0.015, 0.072, 2.0),
    "lfp": Chemistry(3, 2.5, 3.65, (1.8, 3.1), (3.4, 3.85), (0.08, 0.008, 0.02, 0.02, 0.025), 0.03, 0.05, 1.3, 6.0),
}

TEMPERATURES_C = (-20.0, 0.0, 25.0, 45.0)
UNFLAGGED = (-10.0, 5.0, -25.0, 60.0)  # C-rates, and temperatures
SIGMA_SCALE = 1.1
SCALE_DOUBT = 0.02
_RELAXES_V = 0.012  # below the charger's voltage, once a full cell has rested
_WARMS_C = (45.0, 30.0)  # the fast, and the slow, resistances fall by a factor of e over this many degrees
_KNEE_PCT = 6.0  # resistance rises towards empty over this many points
_SPIKE_PCT = 6.0
_KNEE_RISE = 3.0
_KNEE_ERROR = 4.0
_CHARGED_ERROR = 2.5
_DIFFUSION_PCT = 5.0
_USUAL_GAIN = 0.08  # a label that is wrong mostly overstates, and cells age

# How far cells differ.
_SIGMAS = {
    states.GAIN: 0.24,
    states.OFFSET: 0.012,
    states.FAST: 0.9,
    states.MIDDLE: 0.6,
    states.SLOW: 1.0,
    states.COLD: 0.3,
    states.WIRING: 0.02,
    states.DIFFUSION: 3.0,
    states.BRANCH: 0.015,
}
_SHAPE_PCT = 15.0  # the distance over which a curve's departures are alike
_SHIFT_PCT = 3.0  # how far curves differ along the SOC axis
_PINNED_PCT = (16.0, 30.0)  # and this near to empty, and to full, they differ ever less
_FAMILY_SIGMA = 0.3
_SENSOR_V = 0.008
# The rivals "the label is right" and "the current sensor is good": mean, sigma and odds. Resistances have none.
LABEL = (-0.02, 0.03, 1.5)
_GOOD_SENSOR = (0.0, 0.001, 1.0)
_NO_RIVAL = (0.0, 0.0, 0.0)


def generic_sections(cell: Cell, chemistry: str) -> Sections:
    tables = generic_circuit(cell, chemistry)
    return {
        "CIRC": tables.section(np.array(UNFLAGGED)),
        "FUSE": [np.array([SIGMA_SCALE, SCALE_DOUBT])],
        "PRIO": _belief(tables, CHEMISTRIES[chemistry]).section(rivals(LABEL)),
    }


def chemistries_for(cell: Cell) -> list[str]:
    """Those whose cells can have this one's voltage limits."""
    return [
        name
        for name, kind in CHEMISTRIES.items()
        if kind.highest_v[0] <= cell.voltage_max_v <= kind.highest_v[1] and cell.voltage_min_v <= kind.lowest_v[1]
    ]


def rivals(capacity: tuple[float, float, float]) -> tuple[float, ...]:
    return (*capacity, *_GOOD_SENSOR, *_NO_RIVAL, *_NO_RIVAL)


def generic_circuit(cell: Cell, chemistry: str) -> CircuitTables:
    typical = CHEMISTRIES[chemistry]
    soc_pct, ocv_v = generic_ocv(cell, chemistry)
    celsius = np.array(TEMPERATURES_C)
    tables = np.zeros((len(soc_pct), len(celsius), circuit.TABLE_COUNT))
    tables[:, :, circuit.OCV] = ocv_v[:, None]
    knee = np.exp(-soc_pct / _KNEE_PCT)[:, None]
    for table, resistance in enumerate(typical.resistances, circuit.R0):
        fast = table == circuit.R0
        warmth = np.exp((25 - celsius) / _WARMS_C[0 if fast else 1])
        tables[:, :, table] = resistance * warmth * (1 + _KNEE_RISE * knee * (0.25 if fast else 1))
    tables[:, :, circuit.HYSTERESIS] = typical.hysteresis_v
    spike = np.exp((soc_pct - 100) / _SPIKE_PCT)[:, None]
    cold = np.maximum(1, np.exp((15 - celsius) / 40))
    tables[:, :, circuit.ERROR] = typical.error * cold * (1 + _KNEE_ERROR * knee + typical.spike_error * spike)
    tables[:, :, circuit.CHARGED_ERROR] = _CHARGED_ERROR * tables[:, :, circuit.ERROR]
    return CircuitTables(Shape(), Grid(soc_pct, celsius), tables.reshape(-1, circuit.TABLE_COUNT))


def generic_ocv(cell: Cell, chemistry: str) -> tuple[Floats, Floats]:
    """The chemistry's curve after a discharge, between this cell's voltage limits."""
    soc_pct, ocv_v = np.array(_curves()["soc_pct"], float), np.array(_curves()[chemistry])
    ocv_v -= CHEMISTRIES[chemistry].hysteresis_v / 2 * np.clip((100 - soc_pct) / 15, 0, 1)
    # LFP is full on any part of its spike. The others go on rising as they did.
    full_v = ocv_v[-1] if chemistry == "lfp" else cell.voltage_max_v - _RELAXES_V
    beyond_pct = np.concatenate([[-0.3], soc_pct, [140]])
    beyond_v = np.concatenate([[1.5], ocv_v, [ocv_v[-1] + 0.5]])
    empty_pct, full_pct = np.interp((cell.voltage_min_v, full_v), beyond_v, beyond_pct)
    return soc_pct, np.interp(empty_pct + (full_pct - empty_pct) * soc_pct / 100, beyond_pct, beyond_v)


@cache
def _curves() -> dict[str, list[float]]:
    curves: dict[str, list[float]] = json.loads(Path(__file__).with_name("generic_curves.json").read_text())
    return curves


def _belief(tables: CircuitTables, typical: Chemistry) -> Belief:
    """Capacity and the curve's shape can trade against each other, so the curve is pinned at both its ends."""
    knots_pct = np.array(CURVE_KNOTS_PCT)
    ocv_v = tables.by_temperature()[0, :, circuit.OCV]
    below_v, above_v = (np.interp(knots_pct + away, tables.grid.knots_pct, ocv_v) for away in (-2, 2))
    free = np.clip(knots_pct / _PINNED_PCT[0], 0, 1) * np.clip((100 - knots_pct) / _PINNED_PCT[1], 0, 1)
    sigma_v = free * np.hypot(typical.curve_sigma_v, _SHIFT_PCT * (above_v - below_v) / 4)
    apart = np.abs(knots_pct[:, None] - knots_pct) / _SHAPE_PCT
    mean, covariance = np.zeros(states.STATE_COUNT), np.zeros((states.STATE_COUNT,) * 2)
    mean[states.GAIN], mean[states.DIFFUSION] = _USUAL_GAIN, _DIFFUSION_PCT
    for state, sigma in _SIGMAS.items():
        covariance[state, state] = sigma**2
    shape = np.outer(sigma_v, sigma_v) * (1 + apart) * np.exp(-apart) + np.diag((0.15 * sigma_v) ** 2 + 1e-6)
    if typical is not CHEMISTRIES["lfp"]:  # cathodes lie all the way between nickel's curve and cobalt's, and beyond
        apart_v = np.subtract(_curves()["lipo"], _curves()["li-ion"])
        family_v = _FAMILY_SIGMA * np.interp(knots_pct, _curves()["soc_pct"], apart_v) * (knots_pct > 0)
        shape += np.outer(family_v, family_v)
    covariance[states.CURVE :, states.CURVE :] = shape + _SENSOR_V**2
    return Belief(knots_pct, mean, covariance)
