"""Train the ready-made models again, each from its suite's training logs alone: python -m benchmarks.ready_made"""

import tempfile
from pathlib import Path

from benchmarks.suites import SUITES
from cellgauge.fit.training import train
from cellgauge.ground.files import write_whole
from cellgauge.ground.messages import say
from cellgauge.model.modelfile import READY_MADE_FOLDER


def main() -> None:
    for suite in SUITES.values():
        with tempfile.TemporaryDirectory() as folder:
            model = train(suite.write_cell_file(Path(folder)), say)
        write_whole(READY_MADE_FOLDER / f"{suite.model_name}.cgm", model.data)
        print(f"{suite.model_name}: {len(model.data)} bytes, {model.section_sizes()}")


if __name__ == "__main__":
    main()
