"""What a model says of its cell, as curves to plot. They come from the circuit of `fused`."""

from dataclasses import dataclass

from cellgauge.ground.records import Floats, Run
from cellgauge.model.circuit_tables import CircuitTables
from cellgauge_shared.methods.fused.circuit import HYSTERESIS, OCV, R0
from cellgauge_shared.model import Model


@dataclass(frozen=True)
class Curves:
    temperature_c: float
    soc_pct: Floats
    ocv_v: Floats  # after a discharge
    resistance_ohm: Floats  # to a small current that has flowed for long


def ocv_and_resistance(model: Model) -> list[Curves]:
    """At each temperature that the model tables. Raises ModelError if it has no circuit."""
    circuit = CircuitTables.from_model(model)
    shown = circuit.grid.knots_pct >= 0
    soc_pct = circuit.grid.knots_pct[shown]
    return [
        Curves(float(celsius), soc_pct, tables[:, OCV], tables[:, R0:HYSTERESIS].sum(axis=1) / model.capacity_ah)
        for celsius, tables in zip(circuit.grid.temperatures_c, circuit.by_temperature()[:, shown], strict=True)
    ]


def predicted_voltage_v(model: Model, run: Run) -> Floats:
    """The terminal voltage that the model gives for a run's current and true SOC."""
    return CircuitTables.from_model(model).voltage_v(run, model.capacity_ah)
