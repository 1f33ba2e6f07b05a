"""A measured figure and its target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""

    @property
    def missed(self) -> bool:
        too_high = self.at_most is not None and not self.value <= self.at_most
        return too_high or (self.at_least is not None and not self.value >= self.at_least)

    def __str__(self) -> str:
        bounds = (("<=", self.at_most), (">=", self.at_least))
        target = " ".join(f"{sign} {bound:,g}" for sign, bound in bounds if bound is not None)
        verdict = "MISSED" if self.missed else "ok" if target else ""
        value = f"{self.value:,.0f}" if abs(self.value) >= 100 or self.value % 1 == 0 else f"{self.value:.2f}"
        return f"  {self.name:54}{value:>8} {self.unit:6}{target:10}{verdict:7}{self.note}".rstrip()
