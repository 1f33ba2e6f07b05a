import re

import cellgauge
from cellgauge import demo


def test_the_demo_runs_end_to_end_and_leaves_what_the_other_commands_need(run, tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "REPLAYED_S", 120)
    status, out, _ = run("demo", "-o", "out")
    report = tmp_path / "out" / "report.html"

    assert status == 0
    assert out.endswith(f"Report: {report.resolve()}\n")
    assert float(re.search(rf"^  {cellgauge.DEFAULT_METHOD} +([\d.]+)", out, re.MULTILINE)[1]) < 2
    assert "0 ticks missed" in out
    for words in ("Simulated", "Accurate in the conditions tested", "On the emulated Pico"):
        assert words in report.read_text("utf-8")
    health_pct = [float(found) for found in re.findall(r"^ +\d +\d+ +[\d.]+ +[\d.]+ +([\d.]+)", out, re.MULTILINE)]
    assert len(health_pct) == 5 and abs(health_pct[-1] - 86) < 2.5 < health_pct[0] - 86
    assert "data sheet" in (tmp_path / "out" / "simulated_learning.html").read_text("utf-8")
    assert run("estimate", "out/simulated.cgm", "out/samples/simulated_charge_25C.csv", "-o", "-").status == 0


def test_without_an_emulator_image_the_demo_stops_at_once_and_writes_nothing(run, tmp_path):
    status, _, err = run("demo", "--image", "missing.uf2")
    assert (status, err.count("\n")) == (1, 1)
    assert "missing.uf2" in err
    assert not list(tmp_path.iterdir())
