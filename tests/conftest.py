import os
import shutil
from pathlib import Path

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402
from hypothesis.internal.conjecture import providers  # noqa: E402

from cellgauge.model.modelfile import load_model  # noqa: E402

pytest_plugins = [
    f"support.fixtures.{name}" for name in ("command_line", "logs", "models", "particle_models", "ports", "rig")
]

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")
# It would also draw on the constants of whichever modules a worker has imported by then, which no seed fixes.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("CELLGAUGE_DATA")
    if not folder:
        pytest.skip("set CELLGAUGE_DATA to the folder of real cell tests")
    assert Path(folder).is_dir(), f"CELLGAUGE_DATA names {folder}, which is not a folder"
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def calce_model():
    """The ready-made model, trained on the three CALCE DST runs."""
    return load_model("samsung-inr18650-20r")


@pytest.fixture(scope="session")
def program():
    """The path of an outside program. Without it a test skips, unless CELLGAUGE_NO_SKIPS says that it must run."""

    def find(name):
        if path := shutil.which(name):
            return path
        (pytest.fail if os.environ.get("CELLGAUGE_NO_SKIPS") else pytest.skip)(f"{name} is not installed")

    return find
