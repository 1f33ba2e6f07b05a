import json

import pytest

from cellgauge import available_methods, load_model


@pytest.mark.parametrize(("chemistry", "limits_v"), [("li-ion", (2.5, 4.2)), ("LiPo", (3, 4.2)), ("lfp", (2.5, 3.65))])
def test_a_data_sheet_gives_a_model_that_the_other_commands_take(run, short_log, chemistry, limits_v):
    assert run("new", "--chemistry", chemistry, "--capacity-ah", 5, "--name", "=my cell", "-o", "cell.cgm").status == 0
    model = load_model("cell.cgm")
    assert (model.voltage_min_v, model.voltage_max_v, model.capacity_ah) == pytest.approx((*limits_v, 5))
    assert (model.name, available_methods(model)) == ("=my cell", ["fused"])
    assert json.loads(run("inspect", "cell.cgm", "--json").out)["cell"]["chemistry"] == chemistry.lower()
    status, _, err = run("estimate", "cell.cgm", short_log(), "-o", "soc.csv")
    assert status == 0
    assert ("wrong_voltage: no such cell has this voltage; check series" in err) == (chemistry == "lfp")


@pytest.mark.parametrize(
    ("figures", "cure"),
    [
        ("li-ion 2600", "if that is in mAh, give 2.6"),
        ("lipo 500", "if that is in mAh, give 0.5"),
        ("lfp 0", "not possible"),
        ("lfp nan", "not possible"),
        ("nimh 2", "give li-ion (NMC or NCA), lipo or lfp"),
        ("li-ion 2 --voltage-max-v 16.8", "a pack of 4 in series, give 4.2"),
        ("lfp 100 --voltage-max-v 58.4", "a pack of 16 in series, give 3.65"),
        ("lfp 100 --voltage-min-v 10", "a pack of 4 in series, give 2.5"),
        ("lfp 100 --voltage-max-v 4.2", "a limit of li-ion; check --chemistry"),
        ("li-ion 2 --voltage-max-v 3.65", "a limit of lfp"),
        ("lipo 2 --voltage-min-v 3.7", "nominal voltage"),
        ("lipo 2 --voltage-max-v 4200", "in mV, give 4.2"),
        ("lipo 2 --voltage-max-v inf", "leave it out"),
    ],
)
def test_a_figure_that_cannot_be_right_is_refused_with_its_cure(run, tmp_path, figures, cure):
    chemistry, capacity, *rest = figures.split()
    status, _, err = run("new", "--chemistry", chemistry, "--capacity-ah", capacity, *rest, "-o", "cell.cgm")
    assert (status, err.count("\n"), list(tmp_path.iterdir())) == (1, 1, [])
    assert cure in err


@pytest.mark.parametrize(("figures", "doubt"), [("150", "give 0.15"), ("3 --voltage-max-v 4.35", "4.2 V at most")])
def test_a_doubtful_figure_is_taken_with_a_warning(run, figures, doubt):
    status, _, err = run("new", "--chemistry", "lipo", "--capacity-ah", *figures.split(), "-o", "cell.cgm")
    assert status == 0 and "warning" in err and doubt in err
