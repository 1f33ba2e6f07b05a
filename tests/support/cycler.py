"""A simulated cycler: a short test of a 2 Ah cell, and ways to write it to a file."""

import re
import zipfile
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from xml.sax.saxutils import escape

import numpy as np
import pytest

from cellgauge import CellgaugeError

START = datetime(2024, 3, 14, 23, 50)
CAPACITY_AH = 2.0
# Current in A and length in s.
STEPS = ((0, 100), (-2, 600), (0, 200), (1, 400), (0, 100), (-3, 200), (0, 100))
HEADER = "Time (s),Current (A),Voltage (V),Temperature (C)"
ROW = "{r.s:.1f},{r.a:.4f},{r.v:.4f},{r.c:.2f}"


@dataclass(frozen=True)
class Record:
    number: int
    step: int
    s: float
    step_s: float
    a: float
    v: float
    c: float
    in_ah: float
    out_ah: float
    step_ah: float

    @property
    def at(self):
        return START + timedelta(seconds=self.s)

    @property
    def net_ah(self):
        return self.in_ah - self.out_ah

    def state(self, charge, discharge, rest):
        return charge if self.a > 0 else discharge if self.a < 0 else rest


def open_circuit_v(soc):
    return 3.4 + 0.8 * soc - 0.4 * np.exp(-20 * soc)


def simulate(steps=STEPS, interval_s=10, soc=0.9):
    """Each record's current is that of the interval before it. Readings are rounded to what the files can hold."""
    records = [Record(1, 1, 0.0, 0.0, steps[0][0], round(open_circuit_v(soc) + 0.04 * steps[0][0], 4), 24.0, 0, 0, 0)]
    slow_v = in_ah = out_ah = 0.0
    for step, (current_a, length_s) in enumerate(steps, 1):
        for tick in range(1, round(length_s / interval_s) + 1):
            moved_ah = current_a * interval_s / 3600
            in_ah, out_ah = in_ah + max(moved_ah, 0), out_ah + max(-moved_ah, 0)
            slow_v += (0.02 * current_a - slow_v) * (1 - np.exp(-interval_s / 40))
            voltage_v = open_circuit_v(soc + (in_ah - out_ah) / CAPACITY_AH) + 0.04 * current_a + slow_v
            times = float(len(records) * interval_s), float(tick * interval_s)
            readings = current_a, round(voltage_v, 4), round(24 + 30 * abs(slow_v), 2)
            records.append(Record(len(records) + 1, step, *times, *readings, in_ah, out_ah, abs(moved_ah) * tick))
    return records


RECORDS = simulate()
# From 90 %: the end of a constant-voltage charge, a rest, and a changing load down to 10 %.
TAPER = tuple((round(0.9 * 0.93**index, 4), 60) for index in range(36))
DRIVE = ((-3, 20), (-0.5, 10), (1, 10), (-2, 20)) * 68


def charged_then_driven():
    """The voltage is held at 4.2 V while the charge tapers."""
    records = simulate((*TAPER, (0, 600), *DRIVE))
    return [replace(r, v=4.2) if r.step <= len(TAPER) else r for r in records]


def clock(seconds):
    return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:02.0f}"


def text(header=HEADER, row=ROW, records=RECORDS):
    """`row` is a function of a record, or a format string in which the record is `r`."""
    return "\n".join([header, *(row(r) if callable(row) else row.format(r=r) for r in records)]) + "\n"


def cells(records=RECORDS):
    return [HEADER.split(","), *([r.s, r.a, r.v, r.c] for r in records)]


def assert_holds(log, records=RECORDS, *, temperature=True, counter=None):
    """The log is these records, whatever its time starts at. `counter` says whether it must have one."""
    expected = {key: np.array([getattr(r, key) for r in records]) for key in ("s", "a", "v", "c", "net_ah")}
    np.testing.assert_allclose(log.time_s - log.time_s[0], expected["s"] - expected["s"][0], atol=0.01)
    np.testing.assert_allclose(log.current_a, expected["a"], atol=1e-6)
    np.testing.assert_allclose(log.voltage_v, expected["v"], atol=1e-6)
    if temperature:
        np.testing.assert_allclose(log.surface_temperature_c, expected["c"], atol=0.01)
    if counter:
        np.testing.assert_allclose(log.net_charge_ah, expected["net_ah"] - expected["net_ah"][0], atol=1e-4)
    elif counter is not None:
        assert log.net_charge_ah is None


def refusal(*phrases):
    """The block must raise the project's own error, on one line that holds these phrases in order."""
    return pytest.raises(CellgaugeError, match=rf"\A.*{'.*'.join(map(re.escape, phrases))}.*\Z")


def noted(log, *phrases):
    return any(all(phrase in note for phrase in phrases) for note in log.notes)


def write_workbook(path, sheets):
    """The least of an xlsx file: `sheets` maps names to rows of text and numbers."""
    schema = "http://schemas.openxmlformats.org"
    numbered = list(enumerate(sheets, 1))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book:
        listed = "".join(f'<sheet name="{escape(name)}" sheetId="{n}" r:id="s{n}"/>' for n, name in numbered)
        relations = f"{schema}/officeDocument/2006/relationships"
        main = f'xmlns="{schema}/spreadsheetml/2006/main"'
        book.writestr("xl/workbook.xml", f'<workbook {main} xmlns:r="{relations}"><sheets>{listed}</sheets></workbook>')
        for name, links in {
            "_rels/.rels": [("w", "officeDocument", "xl/workbook.xml")],
            "xl/_rels/workbook.xml.rels": [(f"s{n}", "worksheet", f"worksheets/sheet{n}.xml") for n, _ in numbered],
        }.items():
            body = "".join(f'<Relationship Id="{i}" Type="{relations}/{kind}" Target="{to}"/>' for i, kind, to in links)
            book.writestr(name, f'<Relationships xmlns="{schema}/package/2006/relationships">{body}</Relationships>')
        for n, name in numbered:
            rows = "".join(_sheet_row(number, row) for number, row in enumerate(sheets[name], 1))
            book.writestr(f"xl/worksheets/sheet{n}.xml", f"<worksheet {main}><sheetData>{rows}</sheetData></worksheet>")
    return path


def _sheet_row(number, row):
    def cell(column, value):
        place = f'r="{chr(ord("A") + column)}{number}"'
        if isinstance(value, str):
            return f'<c {place} t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return f"<c {place}><v>{value}</v></c>"

    return f'<row r="{number}">{"".join(cell(*each) for each in enumerate(row) if each[1] != "")}</row>'
