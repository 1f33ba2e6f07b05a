import pytest

from cellgauge.cell.cellfile import load_cell, read_cell_file
from cellgauge.ground.records import Cell
from support.cycler import DRIVE, refusal, simulate, text
from support.paths import SAMPLES

SAMPLE = SAMPLES / "cell-v1.toml"
RATINGS = "capacity_ah = 2.0\nvoltage_min_v = 3.0\nvoltage_max_v = 4.2\n"
GOOD = f'name = "Zelle für 25 °C"\n{RATINGS}\n[[log]]\npath = "logs/a.csv"\ninitial_soc = 90\n'


@pytest.fixture
def cell_file(tmp_path):
    (tmp_path / "logs").mkdir()
    for name in ("a.csv", "b [2].csv", "~$a.csv"):
        (tmp_path / "logs" / name).write_text(text())

    def write(content):
        path = tmp_path / "cell.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def test_a_version_1_file_with_every_key_still_loads():
    cell, (run,) = load_cell(SAMPLE)
    assert cell == Cell("Simulated 2 Ah cell", 2.0, 3.0, 4.2)
    assert (run.kind, set(run.temperature_c), run.time_s[-1], run.current_a.min()) == ("pulse", {10}, 60, -2)
    assert (run.soc_pct[0], run.soc_pct[-1]) == pytest.approx((90, 90 - 100 * 60 / 3600 / 2))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_windows_loads(cell_file, encoding):
    content = GOOD.replace('"logs/a.csv"', r"'logs\a.csv'").replace("\n", "\r\n")
    cell, runs = load_cell(cell_file(content.encode(encoding)))
    assert (cell.name, [run.name for run in runs]) == ("Zelle für 25 °C", ["a.csv"])


def test_a_glob_takes_every_log_and_a_later_entry_corrects_one(cell_file):
    content = RATINGS + '[[log]]\npath = "**/*.csv"\ntemperature_c = 5\n[[log]]\npath = "logs/b [2].csv"\n'
    cell, entries = read_cell_file(cell_file(content))
    assert cell.name == "cell"
    assert [(entry.path.name, entry.temperature_c) for entry in entries] == [("a.csv", 5), ("b [2].csv", None)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity_ah", "capacity", "unknown key 'capacity'; did you mean 'capacity_ah'?"),
        ("initial_soc", "intial_soc", "[[log]] 1: unknown key 'intial_soc'; did you mean 'initial_soc'?"),
        ("[[log]]", "[[logs]]", "did you mean 'log'?"),
        ("initial_soc = 90", "capacity_ah = 2", "'capacity_ah' is out of place; move it above the first [[log]]"),
        ("capacity_ah = 2.0", "", "the key 'capacity_ah' is missing"),
        ("2.0", '"2.0"', "capacity_ah is '2.0', not a number"),
        ("2.0", "nan", "capacity_ah is nan"),
        ("2.0", "2,0", "decimal point"),
        ("2.0", "2 Ah", "without a unit"),
        ("= 2.0", "=\xa02.0", "no-break space"),
        ("3.0", "4.3", "voltage_min_v (4.3) is not below voltage_max_v"),
        ("90", "900", "initial_soc is 900; give a number from 0 to 100"),
        ("name", "format_version = 2\nname", "newer than this release"),
        ("logs/a.csv", "logs/aa.csv", "matches no file; did you mean 'a.csv'?"),
        ("logs/a.csv", "logs", "is a folder"),
        ("logs/a.csv", r"C:\Users\a.csv", "forward slashes"),
        ("logs/a.csv", r"logs\new.csv", "forward slashes"),
        ("initial_soc = 90", 'kind = "driving"', "did you mean 'drive'?"),
        ("initial_soc = 90", 'units.current = "ma"', "units.current: unknown unit 'ma'; did you mean 'mA'?"),
        ("initial_soc = 90", 'columns.volts = "U"', "did you mean 'voltage'?"),
        ("initial_soc = 90", 'sign = "negative"', "use one of: charge-positive, discharge-positive"),
        (GOOD, RATINGS, "it lists no logs"),
        (GOOD, text(), "it looks like a log"),
    ],
    ids=lambda value: value[:25],
)
def test_a_mistake_is_named_with_its_cure(cell_file, old, new, message):
    with refusal("cell.toml: ", message):
        load_cell(cell_file(GOOD.replace(old, new)))


def test_a_legacy_code_page_is_refused_by_line(cell_file):
    with refusal("line 1 is not UTF-8"):
        load_cell(cell_file(GOOD.encode("cp1252")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.0", "2000", "give the capacity in Ah, not mAh"),
        ("2.0", "0.5", "its SOC would run from"),
        ("90", "0.9", "initial_soc (in percent)"),
        ("4.2", "3.3", "outside the cell's 3 to 3.3 V"),
        ("initial_soc = 90", "", "no point of known SOC"),
    ],
)
def test_a_log_that_cannot_be_of_this_cell_is_refused(cell_file, old, new, message):
    path = cell_file(GOOD.replace(old, new))
    (path.parent / "logs" / "a.csv").write_text(text(records=simulate(DRIVE + DRIVE[:8], soc=0.9)))
    with refusal("a.csv: ", message):
        load_cell(path)
