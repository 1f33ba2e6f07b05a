"""A log of many cycles, of a simulated cell that fades."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cellgauge.ground.records import Cell, Log
from cellgauge.logs.bdf import format_bdf
from cellgauge.model.curves import ocv_and_resistance
from cellgauge.model.modelfile import build_model
from cellgauge.report import evaluation_report
from cellgauge.report.verdict import judge
from cellgauge.runs import prepare_run
from cellgauge.scoring.disturbances import Disturbance
from cellgauge.scoring.evaluation import Evaluation, cell_of, evaluate, score_run
from cellgauge.scoring.readings import Track

FADE_AH = (2.0, 1.9, 1.8, 1.7, 1.6)
STEP_S, OHM, OFFSET_A = 30, 0.05, 0.01


@pytest.fixture(scope="module")
def live(calce_model):
    """A log, and the true SOC on its rows. `unseen` charges are not logged; they end at the SOC given."""
    curve = min(ocv_and_resistance(calce_model), key=lambda each: abs(each.temperature_c - 25))

    def live(capacities_ah=FADE_AH, floors_pct=None, unseen=None, gap_s=7200, offset_a=0):
        rows, soc_pct = [], 50.0

        def step(amps, dt_s=STEP_S, volts=None):
            nonlocal soc_pct
            soc_pct += amps * dt_s / 36 / capacity_ah
            ocv_v = np.interp(soc_pct, [-1, *curve.soc_pct], [2, *curve.ocv_v])
            rows.append((dt_s, amps + offset_a, volts or min(ocv_v + OHM * amps, 4.19), soc_pct))

        for cycle, capacity_ah in enumerate(capacities_ah):
            if cycle in (unseen or {}):
                soc_pct = unseen[cycle]
                step(0, gap_s)
            else:
                while soc_pct < 99.8:
                    amps = min(1, (100 - soc_pct) * capacity_ah / 20 + 0.04)
                    step(amps, volts=4.2 if amps < 1 else None)
            for _ in range(10):
                step(0)
            while rows[-1][2] > 2.5 and soc_pct > (floors_pct or {}).get(cycle, -9):
                step(-1, STEP_S if soc_pct > 3 else 10)
            for _ in range(10):
                step(0)
        dt_s, amps, volts, truth = np.array(rows).T
        time_s = np.cumsum(dt_s)
        return Log(Path("life.csv"), time_s, amps, volts, np.full(len(rows), 25.0)), truth[
            np.append(True, dt_s[1:] > 0)
        ]

    return live


@pytest.fixture(scope="module")
def sheet_model(calce_model):
    """Of a data-sheet model's form: the circuit alone, no training logs, and a label that is too high."""
    tags = set(calce_model.section_sizes()) & {"CIRC"}
    return build_model(
        Cell("label", 2.2, 2.5, 4.2), {tag: list(map(np.array, calce_model.arrays(tag))) for tag in tags}
    )


def scored(model, log, soc_pct, remaining_ah=None, **told):
    """Of a gauge that gives these answers."""
    run, ones = prepare_run(log, cell_of(model), **told), np.ones(len(soc_pct))
    return score_run(model, run, {"fused": Track(soc_pct, ones, ones if remaining_ah is None else remaining_ah, ones)})


@pytest.mark.parametrize(
    ("life", "told"),
    [
        ({}, {}),
        ({}, {"initial_soc_pct": 50}),
        ({"unseen": {1: 100, 2: 100}}, {}),
        ({"unseen": {1: 100, 2: 100}, "gap_s": 0}, {}),
        ({"floors_pct": {2: 40}}, {}),
    ],
    ids=["whole", "told its start", "charged in gaps", "joined end to end", "a partial cycle"],
)
def test_the_true_soc_follows_a_fading_cell(calce_model, live, life, told):
    log, truth = live(**life)
    result = scored(calce_model, log, truth, **told)
    assert max(each.soc_rmse for each in result.history.discharges) < 1
    measured = {at: each.capacity_ah for at, each in enumerate(result.history.discharges) if each.capacity_ah}
    assert measured == pytest.approx(
        {at: ah for at, ah in enumerate(FADE_AH) if at not in life.get("floors_pct", ())}, 0.01
    )
    assert any("takes the capacity as 2" in note for note in result.run.assumptions)


def test_each_full_charge_clears_a_sensors_drift_over_a_long_history(calce_model, live):
    log, truth = live((2.0,) * 13, offset_a=OFFSET_A)
    result = scored(calce_model, log, truth)
    assert result.history.discharges[-1].soc_rmse < 1
    assert "SOC against truth, in the last 12 discharges" in evaluation_report(Evaluation(calce_model, (result,)))


def test_a_gap_that_hides_the_soc_leaves_the_remaining_charge_known(calce_model, live):
    log, truth = live(FADE_AH[:3], unseen={1: 60, 2: 100})
    result = scored(calce_model, log, truth)
    hidden = result.history.discharges[1]
    assert (hidden.soc_rmse, hidden.from_full, hidden.to_cutoff) == (None, False, True)
    assert hidden.delivered_ah == pytest.approx(0.6 * 1.9, abs=0.02)
    assert hidden.remaining_rmse_ah > 0
    assert "gaps hide the true SOC" in evaluation_report(Evaluation(calce_model, (result,)))


def test_the_remaining_charge_is_scored_against_what_the_cell_then_gave(calce_model, live):
    log, truth = live((2.0,) * 3, floors_pct={1: 40})
    history = scored(calce_model, log, truth, (truth - truth.min()) / 50 + 0.2).history
    assert [each.remaining_rmse_ah for each in history.discharges] == [
        pytest.approx(0.2, 0.02),
        None,
        pytest.approx(0.2, 0.02),
    ]
    assert [each.delivered_ah for each in history.discharges] == pytest.approx([2, 1.2, 2], abs=0.02)


def test_a_wrong_remaining_charge_spoils_a_good_verdict(calce_model, live):
    log, truth = live((2.0,) * 3)
    good, bad = (scored(calce_model, log, truth, truth / 50 + error_ah) for error_ah in (0, 0.3))
    assert judge(Evaluation(calce_model, (good,)), "fused", None).level == "good"
    assert "not in the charge that remains" in judge(Evaluation(calce_model, (bad,)), "fused", None).headline


def test_a_data_sheet_gauge_is_judged_on_its_later_discharges(sheet_model, live):
    log, truth = live()
    learning = log.time_s < scored(sheet_model, log, truth).history.discharges[2].end_s
    result = scored(sheet_model, log, truth + 20 * learning, truth * 0.0165 + learning)
    verdict = judge(Evaluation(sheet_model, (result,)), "fused", None)
    assert [each.learning for each in result.history.discharges] == [True] * 3 + [False] * 2
    assert verdict.level == "good"
    assert "It was still learning in the first 3 discharges, so it is judged on the 2 later ones." in verdict.sentences


def test_one_discharge_is_too_few_to_judge_a_data_sheet_gauge(sheet_model, live):
    verdict = judge(Evaluation(sheet_model, (scored(sheet_model, *live((2.0,))),)), "fused", None)
    assert (verdict.headline, verdict.level) == ("Still learning its cell", "caution")
    assert "4 or more cycles" in verdict.next_step


def test_a_simulated_truth_is_kept_and_a_late_start_misses_a_part(calce_model, live):
    log, truth = live(FADE_AH[:3])
    run = replace(prepare_run(log, cell_of(calce_model)), soc_pct=truth, log=None, cell=None)
    (result,) = evaluate(calce_model, [run], ["fused"], Disturbance(late_start_pct=50)).results
    assert result.run.soc_pct.tolist() == truth[-len(result.run) :].tolist()
    assert result.history.true_remaining_ah[0] == pytest.approx(1, abs=0.03)
    assert len(result.history.discharges) == 3


def test_the_tables_the_json_and_the_report_show_each_discharge(run, live, tmp_path):
    (tmp_path / "life.csv").write_bytes(format_bdf(live(FADE_AH[:3])[0]))
    arguments = ("evaluate", "samsung-inr18650-20r", "life.csv", "--method", "count,fused")
    history = json.loads(run(*arguments, "--json").out)["logs"][0]["history"]
    shown = run(*arguments, "--report", "report.html").out
    page = (tmp_path / "report.html").read_text("utf-8")
    assert history["method"] == "fused"
    assert [each["delivered_ah"] for each in history["discharges"]] == pytest.approx(FADE_AH[:3], abs=0.02)
    for each in history["discharges"]:
        for figure in (f"{each['delivered_ah']:.3f}", f"{each['health_pct']:.1f}", f"{each['remaining_rmse_ah']:.3f}"):
            assert f" {figure}" in shown
            assert f">{figure}<" in page
    assert 'alt="Health"' in page
