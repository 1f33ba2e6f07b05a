"""What a model says of its cell, as curves to plot. They come from the circuit of `fused`."""

from array import array
from dataclasses import dataclass

import numpy as np

from cellgauge.ground.records import Floats, Run
from cellgauge.model.circuit_tables import CircuitTables, Inputs
from cellgauge_shared.methods.fused.prior import Prior
from cellgauge_shared.methods.fused.response import Response
from cellgauge_shared.model import Model


@dataclass(frozen=True)
class Curves:
    temperature_c: float
    soc_pct: Floats
    ocv_v: Floats  # after a discharge
    resistance_ohm: Floats  # to a small current that has flowed for long


def ocv_and_resistance(model: Model) -> list[Curves]:
    """At each temperature that the model tables. Raises ModelError if it has no circuit."""
    response, curves = Response(model, Prior(model)), []
    soc_pct = [knot for knot in response.circuit.knots_pct if knot >= 0]
    for celsius in response.circuit.temperatures_c:
        response.set_temperature(celsius)
        ocv_v, resistance = np.array([(response.ocv_v(at), response.steady_resistance(at)) for at in soc_pct]).T
        curves.append(Curves(celsius, np.array(soc_pct), ocv_v, resistance / model.capacity_ah))
    return curves


def predicted_voltage_v(model: Model, run: Run) -> Floats:
    """The terminal voltage that the model gives for a run's current and true SOC."""
    tables = CircuitTables.from_model(model)
    if not model.has("PRIO"):  # the tables are all there is, and they can be read for every row at once
        return tables.voltage_v(run, model.capacity_ah)
    return response_to(model, run)[0]


def response_to(model: Model, run: Run) -> tuple[Floats, Floats]:
    """The voltage at each row, and the SOC at which the tables were read."""
    response, answers = Response(model, Prior(model)), []
    terms = Inputs.of(run, model.capacity_ah, CircuitTables.from_model(model).shape).terms
    for row, soc_pct, celsius in zip(terms.tolist(), run.soc_pct.tolist(), run.temperature_c.tolist(), strict=True):
        response.set_temperature(celsius)
        response.set_load(array("f", row))
        answers.append((response.voltage_v(soc_pct), soc_pct + response.lead_pct))
    voltage_v, surface_pct = np.array(answers).T
    return voltage_v, surface_pct
