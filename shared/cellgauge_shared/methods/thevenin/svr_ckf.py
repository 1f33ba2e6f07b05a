"""`svr-ckf` (Song et al., 2021): the cubature filter, plus a support vector regression of its error."""

from cellgauge_shared.methods.estimator import Estimator
from cellgauge_shared.methods.surface_section import load_surface, malformed
from cellgauge_shared.methods.thevenin.ckf import Ckf
from cellgauge_shared.model import Model


class SvrCkf(Estimator):
    """The correction is added to the filter's answer and never fed back into its state."""

    def __init__(self, model: Model) -> None:
        self._filter = Ckf(model)
        self._surface, rest = load_surface(model, "SVR")
        if not rest or len(rest[0]) < 2 or not 0 < rest[0][0] <= 1:
            raise malformed(model, "SVR")
        self._sigma_ratio: float = rest[0][0]
        self._correction_pct = 0.0

    def believe(self, soc_pct: float, sigma_pct: float) -> None:
        self._filter.believe(soc_pct, sigma_pct)
        self._correction_pct = 0.0
        self.soc_pct, self.sigma_pct = self._filter.soc_pct, self._filter.sigma_pct

    def step(self, dt_s: float, current_a: float, voltage_v: float, temperature_c: float) -> None:
        ckf = self._filter
        ckf.step(dt_s, current_a, voltage_v, temperature_c)
        self._correction_pct = self._surface.value(voltage_v, ckf.soc_pct, ckf.residual_v)
        self._answer()

    def coast(self, dt_s: float, current_a: float) -> None:
        self._filter.coast(dt_s, current_a)
        self._answer()

    def _answer(self) -> None:
        ckf = self._filter
        soc_pct = ckf.soc_pct + self._correction_pct
        self.soc_pct = 0.0 if soc_pct < 0.0 else 100.0 if soc_pct > 100.0 else soc_pct
        self.sigma_pct = ckf.sigma_pct * self._sigma_ratio
        self.flags = ckf.flags
