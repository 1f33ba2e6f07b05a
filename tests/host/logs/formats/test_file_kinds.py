"""Workbooks, MATLAB files and archives, told by their content, and the size limit."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from cellgauge.board.live import recorder
from cellgauge.board.live.watch import Reading
from cellgauge.logs import read_log
from cellgauge.logs.formats import source
from support.cycler import RECORDS, assert_holds, cells, noted, refusal, text, write_workbook

HEADER, *ROWS = cells()
STEP_SUMMARY = (["Step", "Mode", "Period", "EndVoltage/V"], [1, "D_CC", "00:08:20", 3.9])


@pytest.fixture
def workbook(tmp_path):
    return lambda sheets: write_workbook(tmp_path / "book", sheets).read_bytes()


def matlab(**variables):
    savemat(file := io.BytesIO(), variables, do_compression=True)
    return file.getvalue()


def vectors(records=RECORDS, **more):
    columns = {"Time": "s", "Current": "a", "Voltage": "v", "Battery_Temp_degC": "c", **more}
    return {name: np.array([getattr(r, key) for r in records], float) for name, key in columns.items()}


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


SHEETS = {
    "a later sheet": {"Info": [["Channel", 8], ["Start time", "noon"]], "Empty": [], "Data": cells()},
    "below and beside a title": {"Data": [["", "Cell 7"], [], *(["", *row] for row in cells())]},
    "numbers as text": {"Data": [[str(cell) for cell in row] for row in cells()]},
    "across sheets": {"B": [HEADER, *ROWS[90:]], "A": [HEADER, *ROWS[:90]]},
    "overflowing with no header": {"A": [HEADER, *ROWS[:90]], "B": ROWS[90:]},
    "beside statistics": {"Statistics": [["Cycle", *HEADER], *([1, *row] for row in ROWS[::40])], "Data": cells()},
    "between summaries of the steps": {
        "Data": [row for start in range(0, len(ROWS), 50) for row in (*STEP_SUMMARY, HEADER, *ROWS[start : start + 50])]
    },
    "the temperature apart": {"record": [row[:3] for row in cells()], "aux": [[row[0], row[3]] for row in cells()]},
}


@pytest.mark.parametrize("layout", SHEETS)
def test_a_workbook_is_read_wherever_its_data_is(read, workbook, layout):
    assert_holds(read(workbook(SHEETS[layout])))


def test_two_tests_in_one_workbook_need_a_choice(read, workbook):
    book = workbook({"cold": cells(RECORDS[:50]), "warm": cells()})
    with refusal("'cold' and 'warm' cover the same times", "--sheet"):
        read(book)
    with refusal("no sheet 'worm'", "did you mean 'warm'"):
        read(book, sheet="worm")
    assert_holds(read(book, sheet="cold"), RECORDS[:50])


@pytest.mark.parametrize("variables", [{"meas": vectors()}, vectors(), {"test": {"name": "a", "data": vectors()}}])
def test_matlab_vectors_are_read_loose_or_in_a_struct(read, variables):
    assert_holds(read(matlab(**variables)))


def test_an_array_of_matlab_structs_is_one_test(read):
    steps = [[r for r in RECORDS if r.step == step] for step in range(1, 8)]
    cycles = np.zeros(len(steps), [("data", object)])
    for index, records in enumerate(steps):
        cycles[index]["data"] = vectors(records, Time="step_s", **{"Charger" if index % 2 else "Load": "number"})
    assert_holds(read(matlab(cycle=cycles)))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(log=data)])
def test_a_packed_log_is_read_and_a_cut_one_refused(read, workbook, pack):
    for content in (text().encode(), workbook({"Data": cells()})):
        assert_holds(read(pack(content)))
        with refusal("export.dat", "again"):
            read(pack(content)[:-30])


def test_what_monitor_records_is_read(tmp_path):
    recording = recorder.Recorder(tmp_path / "live.csv")
    for r in RECORDS:
        record = {"current_a": r.a, "voltage_v": 2 * r.v, "temperature_c": r.c, "soc": 50, "sigma": 1}
        recording.write(Reading(record, r.s, 1.7e9 + r.s), {"series": 2})
    recording.close()
    log = read_log(recording.path)
    assert_holds(log)
    assert not noted(log, "")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"BIO-LOGIC MODULAR FILE\x1a", "export it as text (.mpt)"),
        (b"MATLAB 7.3 MAT-file".ljust(600), "save it again with -v7"),
        (matlab(meas=vectors())[:300], "not a readable MATLAB file"),
        (matlab(meas={"Time": np.arange(5), "Voltage": np.ones(5)}), "struct 'meas': no current column"),
        (b"\xd0\xcf\x11\xe0".ljust(600), "not a readable workbook"),
        (zipped(a="1", b="2"), "archive of 2 files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_with_a_way_forward(read, content, cause):
    with refusal(cause):
        read(content)


def test_a_neware_binary_without_fastnda_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastnda", None)
    with refusal("fastnda", "cellgauge[neware]"):
        read(zipped(**{"data.ndc": "", "Step.xml": ""}))


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(source.LARGEST_BYTES + 1)
    with refusal("limit of 1,024 MiB"):
        read_log(tmp_path / "huge.csv")


def test_the_limit_holds_for_the_unpacked_size(read, workbook, monkeypatch):
    monkeypatch.setattr(source, "LARGEST_BYTES", 50_000)
    large = b"0,0,3.7\n" * 10_000
    for content in (
        gzip.compress(large),
        gzip.compress(large) + gzip.compress(b"\n"),
        lzma.compress(large),
        zipped(log=large),
        workbook({"Data": cells() * 4}),
        matlab(meas={"Time": np.zeros(10_000)}),
    ):
        assert len(content) < 50_000
        with refusal("unpacks to more than the limit"):
            read(content)


def test_a_stray_cell_far_down_a_sheet_is_refused_before_it_fills_the_memory(read):
    sheet = '<worksheet><dimension ref="A1:XFD1048576"/></worksheet>'
    with refusal("reaches to cell XFD1048576"):
        read(zipped(**{"xl/workbook.xml": "", "xl/worksheets/sheet1.xml": sheet}))
