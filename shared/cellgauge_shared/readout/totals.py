"""The counts that grow over a cell's life."""

from cellgauge_shared.numeric import Total

_SLACK = 2e-4  # of a cycle: a sensor's noise moves the count back and forth by less


class Totals:
    def __init__(self, cycles: float = 0.0, net_ah: float = 0.0) -> None:
        self.cycles, self.net_ah = cycles, net_ah
        self._cycles, self._net = Total(cycles), Total(net_ah)
        self._slack = 0.0

    def add(self, charge_ah: float, measured: float, offset: float) -> None:
        """`measured` and the sensor's `offset` are in capacities. Charge is drawn only if it is so either way."""
        self.net_ah = self._net.add(charge_ah)
        slack = self._slack + (measured - offset if offset < 0.0 or measured < 4.0 * -offset else measured)
        if slack < -_SLACK:
            self.cycles = self._cycles.add(-_SLACK - slack)
            slack = -_SLACK
        self._slack = min(slack, 0.0)
