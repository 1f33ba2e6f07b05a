import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cellgauge
from cellgauge import samples
from cellgauge.board.config.boardfile import load_board
from cellgauge.board.install.bundle import build_bundle
from cellgauge_hil.bench.front_end import FrontEnd, Profile
from cellgauge_hil.emulator.pico import Pico
from support.paths import ROOT

EXAMPLES = ROOT / "examples"


def soc_printed(line):
    return float(re.search(r"SOC +([\d.]+)", line)[1])


def host_soc_pct(model, seconds, current_a, voltage_v):
    gauge = cellgauge.Gauge(model)
    return [gauge.step(float(second > 0), current_a, voltage_v, 25.0) for second in range(seconds)][-1]


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in cellgauge.__all__:
        assert getattr(cellgauge, name)
        assert f"`{name}" in page
    with pytest.raises(AttributeError):
        cellgauge.no_such_name  # noqa: B018


def test_the_command_line_starts_without_the_heavy_libraries():
    code = (
        "import json, sys\nfrom cellgauge.cli import main\nsys.argv[1:] = ['--help']\n"
        "try:\n    main()\nexcept SystemExit:\n    print(json.dumps(list(sys.modules)))"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    loaded = set(json.loads(printed.splitlines()[-1]))
    assert "cellgauge.cli.evaluate" in loaded
    assert not loaded & {"numpy", "scipy", "sklearn", "matplotlib", "jinja2", "rp2040py"}


def test_the_host_example_trains_and_follows_a_drive(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(samples.FOLDER / "simulated_urban_25C.csv", "urban.csv")
    cell, *_ = samples.CELL_FILE.read_text().split("[[log]]")
    Path("cell.toml").write_text(cell + '[[log]]\npath = "urban.csv"\n')
    monkeypatch.setattr(sys, "argv", ["on_the_host.py", "cell.toml", str(samples.TEST_LOGS[1])])
    runpy.run_path(str(EXAMPLES / "on_the_host.py"), run_name="__main__")

    true_pct = 100 + cellgauge.read_log(samples.TEST_LOGS[1]).current_a.cumsum()[::600] / 180
    printed_pct = [soc_printed(line) for line in capsys.readouterr().out.splitlines()]
    assert printed_pct == pytest.approx(true_pct, abs=3)


@pytest.mark.parametrize(("voltage_v", "lamp"), [(3.8, False), (3.2, True)])
def test_the_board_example_gauges_and_lights_its_lamp_on_micropython(model, voltage_v, lamp):
    config = load_board("pico-w").config_for(model)
    pico = Pico(build_bundle(model, config) | {"main.py": b""})
    FrontEnd(pico, config, Profile.steady(-1.0, voltage_v))
    pico.start((EXAMPLES / "on_the_board.py").read_text())
    lines = [pico.read_line(10) for _ in range(3)]
    assert soc_printed(lines[-1]) == pytest.approx(host_soc_pct(model, 3, -1.0, voltage_v), abs=1)
    assert pico.pin(16) is lamp


def test_the_example_with_own_sensors_agrees_with_the_host_on_micropython(model):
    pico = Pico(build_bundle(model, {}) | {"main.py": b""})
    printed = pico.execute((EXAMPLES / "own_sensors.py").read_text())
    assert soc_printed(printed) == pytest.approx(host_soc_pct(model, 60, -1.0, 3.7), abs=0.1)
