"""`cca` and `rcca` (Ni et al., 2022): a polynomial of current, voltage and temperature, with or without a filter."""

from cellgauge_shared.methods.regression.filters import FilteredRegression, Regression
from cellgauge_shared.model import Model


class Cca(Regression):
    def __init__(self, model: Model) -> None:
        super().__init__(model, "CCA")


class Rcca(Regression):
    def __init__(self, model: Model) -> None:
        super().__init__(model, "RCCA")


class CcaKf(FilteredRegression):
    def __init__(self, model: Model) -> None:
        super().__init__(model, Cca(model))


class RccaKf(FilteredRegression):
    def __init__(self, model: Model) -> None:
        super().__init__(model, Rcca(model))
