"""Running the project's shared code on real MicroPython, for tests."""

import json

from cellgauge.board.install.bundle import build_bundle
from cellgauge_hil.emulator.pico import Pico


def pico_with_shared(model, files=None):
    """A board at its REPL, where each module can be imported by its own name, and `model` is loaded."""
    installed = {path: content for path, content in build_bundle(model, {}, join=False).items() if path != "main.py"}
    pico = Pico(installed | (files or {}))
    pico.execute(
        "import sys, json\n"
        "sys.path.append('cellgauge')\n"
        "from cellgauge_shared.model import Model\n"
        "model = Model(open('cellgauge/model.cgm', 'rb').read())"
    )
    return pico


def evaluate(pico, expression):
    """The value of `expression` on the board, by way of JSON."""
    return json.loads(pico.execute(f"import json\nprint(json.dumps({expression}))"))
