import base64
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import cellgauge
from cellgauge import samples
from cellgauge.ground.records import Cell
from cellgauge.model.modelfile import build_model, pack_provenance
from cellgauge.report import evaluation_report, replay_report
from cellgauge.report.verdict import judge
from cellgauge.runs import prepare_run
from cellgauge.scoring.disturbances import Disturbance
from cellgauge.scoring.evaluation import Evaluation, cell_of, evaluate, score_run
from cellgauge.scoring.readings import Track, track
from cellgauge_hil.bench.front_end import SensorFaults

FIGURES = {"samples": 600, "missed_ticks": 0, "max_diff_from_host": 0.002, "step_us_median": 3210, "busy_percent": None}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.elements if attribute in attributes]


@pytest.fixture(scope="module")
def drive(model):
    return prepare_run(cellgauge.read_log(samples.TEST_LOGS[1]), cell_of(model)).rows(0, 600)


def test_the_report_is_complete_and_refers_to_nothing_outside_itself(run, model_file, short_log, tmp_path):
    trained = samples.FOLDER / "simulated_charge_25C.csv"
    assert run("evaluate", model_file, short_log(), trained, "--report", "report.html").status == 0
    page = Page((tmp_path / "report.html").read_text("utf-8"))

    assert page.values("id")[:2] == ["verdict", "ranking"]
    for title in ("SOC against truth", "Error over time", "Error by temperature", "Open-circuit voltage", "Resistance"):
        assert title in page.values("alt")
    assert any(title.startswith("Voltage fit") for title in page.values("alt"))
    assert [name for name in page.values("class") if name in ("tag fresh", "tag trained")] == [
        "tag fresh",
        "tag trained",
    ]
    assert all(address.startswith(("data:", "#")) for address in page.values("src") + page.values("href"))
    for image in page.values("src"):
        drawing = ElementTree.fromstring(base64.b64decode(image.partition(",")[2]))
        links = [value for node in drawing.iter() for key, value in node.attrib.items() if key.endswith("href")]
        assert all(link.startswith("#") for link in links)


def test_names_from_a_users_files_stay_text(model, short_log):
    name = '<img src=x> & "{{ 7 * 7 }}" $\\frac$ é'
    sections = {tag: [np.array(table) for table in model.arrays(tag)] for tag in model.section_sizes() if tag != "CELL"}
    record = {"logs": [{"name": name, "kind": name, "temperature_c": -20}], "warnings": [name]}
    renamed = build_model(Cell(f"</title>{name}", 5.0, 2.5, 4.2), sections | pack_provenance(record))
    drive = prepare_run(cellgauge.read_log(short_log(name + "\x1b.csv")), cell_of(renamed))
    page = Page(evaluation_report(evaluate(renamed, [drive], ["ckf"])))

    assert "x" not in page.values("src")
    assert page.text.count(f"</title>{name}") == 2
    assert f"{name}\\x1b.csv is at 27 °C, outside the -20 to -20 °C of the training logs" in page.text


@pytest.mark.parametrize(
    ("error", "sigma", "level", "words"),
    [
        (0.5, 0.5, "good", "Accurate in the conditions tested"),
        (0.5, 0.1, "caution", "surer of itself"),
        (3, 3, "caution", "rough guide"),
        (8, 8, "bad", "Do not rely"),
    ],
)
def test_the_verdict_follows_the_error_and_the_sigma(model, drive, error, sigma, level, words):
    tracks = {"ckf": Track(drive.soc_pct - error, np.full(len(drive), sigma))}
    verdict = judge(Evaluation(model, (score_run(model, drive, tracks),)), "ckf", None)
    assert verdict.level == level
    assert words in verdict.headline
    assert ("train again" in verdict.next_step) == (level != "good")
    assert f"The test covers {drive.soc_pct.min():.0f} to 100 % SOC at 27 °C." in verdict.sentences


def test_one_bad_log_is_not_averaged_away(model, drive):
    results = [
        score_run(model, replace(drive, name=name), {"ckf": Track(drive.soc_pct - error, np.full(len(drive), 3))})
        for name, error in (("a", 0.1), ("cold", 6), ("b", 0.1), ("c", 0.1))
    ]
    verdict = judge(Evaluation(model, tuple(results)), "ckf", None)
    assert verdict.headline == "Unreliable in some of the conditions tested"
    assert "The worst of them is cold, with 6.00." in verdict.sentences


def test_the_voltage_fit_is_the_models_whatever_the_disturbance(model, drive):
    def voltage_error(disturbance):
        titles = Page(evaluation_report(evaluate(model, [drive], ["count"], disturbance))).values("alt")
        return next(title for title in titles if title.startswith("Voltage error"))

    assert voltage_error(Disturbance(late_start_pct=50, voltage_noise_v=0.05)) == voltage_error(None)


def test_training_logs_alone_never_earn_a_good_verdict(model):
    trained = prepare_run(cellgauge.read_log(samples.FOLDER / "simulated_urban_25C.csv"), cell_of(model))
    perfect = {"ckf": Track(trained.soc_pct, np.ones(len(trained)))}
    assert judge(Evaluation(model, (score_run(model, trained, perfect),)), "ckf", None).level == "caution"


@pytest.mark.parametrize(
    ("start", "changed", "headline"),
    [
        (0, {}, "Accurate in the conditions tested"),
        (0, {"max_diff_from_host": 0.4}, "The board and the host disagree"),
        (0, {"missed_ticks": 2}, "The board missed ticks"),
        (2000, {}, "accuracy is unknown"),
    ],
)
def test_a_replay_is_reported_with_or_without_a_true_soc(model, short_log, start, changed, headline):
    log = cellgauge.read_log(short_log(start=start, stop=start + 600))
    fed, method = cellgauge.to_samples(log), cellgauge.DEFAULT_METHOD
    board = track(model, fed, [method])[method]
    imposed = {"faults": SensorFaults(current_offset_a=0.1), "resets": 2}
    text = Page(replay_report(model, log, fed, method, board, FIGURES | changed, emulated=True, **imposed)).text
    assert "On the board only: current offset of +100 mA, 2 power cuts." in text
    assert headline in text
    assert "3.21 ms" in text
    assert "Times are emulated" in text
