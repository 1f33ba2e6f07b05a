"""The real cell tests under CELLGAUGE_DATA: which logs train each cell's model, and which are held out to test it."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from cellgauge.ground.records import Cell


def data_folder() -> Path:
    folder = os.environ.get("CELLGAUGE_DATA")
    if not folder or not Path(folder).is_dir():
        raise SystemExit("set CELLGAUGE_DATA to the folder of real cell tests; the README says where they come from")
    return Path(folder).resolve()


@dataclass(frozen=True)
class Suite:
    """`temperatures_c` and `initial_soc_pct` are keyed by a part of a log's name; the first that matches holds."""

    model_name: str
    cell: Cell
    folder: str
    train: tuple[str, ...]
    test: tuple[str, ...]
    temperatures_c: Mapping[str, float] = field(default_factory=dict)
    initial_soc_pct: Mapping[str, float] = field(default_factory=dict)

    def test_logs(self) -> list[Path]:
        return self._find(self.test)

    def temperature_c(self, log: Path) -> float | None:
        return _first_match(self.temperatures_c, log)

    def chamber_c(self, log: Path) -> float:
        """The test's nominal temperature. Logs that record their own lie in a folder such as `n10degC`."""
        given_c = self.temperature_c(log)
        return float(log.parent.name.removesuffix("degC").replace("n", "-")) if given_c is None else given_c

    def true_start_pct(self, log: Path) -> float | None:
        return _first_match(self.initial_soc_pct, log)

    def write_cell_file(self, folder: Path) -> Path:
        lines = [f"{key} = {json.dumps(value)}" for key, value in asdict(self.cell).items()]
        for log in self._find(self.train):
            keys = {"path": str(log), "temperature_c": self.temperature_c(log), "initial_soc": self.true_start_pct(log)}
            lines += [
                "",
                "[[log]]",
                *(f"{key} = {json.dumps(value)}" for key, value in keys.items() if value is not None),
            ]
        path = folder / f"{self.model_name}.toml"
        path.write_text("\n".join(lines) + "\n")
        return path

    def _find(self, patterns: tuple[str, ...]) -> list[Path]:
        folder, found = data_folder() / self.folder, []
        for pattern in patterns:
            if not (matches := sorted(folder.glob(pattern))):
                raise SystemExit(f"{folder}: no file matches {pattern}; check CELLGAUGE_DATA")
            found += matches
        return found


def _first_match(values: Mapping[str, float], log: Path) -> float | None:
    return next((value for part, value in values.items() if part in log.name), None)


SUITES = {
    "calce": Suite(
        "samsung-inr18650-20r",
        Cell("Samsung INR18650-20R", 2.0, 2.5, 4.2),
        "calce-20r",
        train=("*_DST_80SOC.xls",),
        test=("*_FUDS_80SOC.xls", "*_US06_80SOC.xls", "*_BJDST_80SOC.xls"),
        temperatures_c={"_0C_": 0, "_45C_": 45, "": 25},
    ),
    "panasonic": Suite(
        "panasonic-ncr18650pf",
        Cell("Panasonic NCR18650PF", 2.9, 2.5, 4.2),
        "panasonic-18650pf",
        train=("*/*HPPC*", "*/*C20*", "*/*Cycle_[12]*"),
        test=("*/*US06*", "*/*LA92*", "*/*HWF*", "*/*UDDS*"),
        initial_soc_pct={"": 100},
    ),
    "lfp": Suite(
        "a123-lfp",
        Cell("A123 LFP", 2.07, 2.0, 3.6),
        "a123-lfp",
        train=("*OCV*", "*DYN*_N05_*", "*DYN*_P05_*", "*DYN*_P25_*", "*DYN*_P45_*"),
        test=("*DYN*_P15_*", "*DYN*_P35_*"),
        temperatures_c={"N05": -5, "P05": 5, "P15": 15, "P25": 25, "P35": 35, "P45": 45},
        initial_soc_pct={"_S3": 0, "": 100},
    ),
}


def table(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> str:
    lines = [header, ["---"] + ["--:"] * (len(header) - 1), *rows]
    return "".join("| " + " | ".join(c if isinstance(c, str) else f"{c:.2f}" for c in line) + " |\n" for line in lines)
