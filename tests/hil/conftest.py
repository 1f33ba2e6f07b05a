import pytest

from cellgauge.logs import read_log
from cellgauge.runs import prepare_run
from cellgauge.scoring.evaluation import cell_of


@pytest.fixture(scope="session")
def drive(data_dir, calce_model):
    """A real FUDS cycle at 25 °C, which the model was not trained on, from the end of the rest before it."""
    path = next(path for path in sorted((data_dir / "calce-20r").glob("*FUDS*")) if "C_FUDS" not in path.name)
    run = prepare_run(read_log(path), cell_of(calce_model), temperature_c=25)
    last_slow_row = max(row for row, dt_s in enumerate(run.dt_s[:-100]) if dt_s > 5)
    return run.rows(last_slow_row)
