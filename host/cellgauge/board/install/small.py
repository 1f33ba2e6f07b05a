"""What a board file with `small = true` leaves out, so that the gauge fits a pyboard's drive."""

from collections.abc import Mapping, Sequence

import numpy as np

from cellgauge.board.config.packages import SHARED
from cellgauge.board.config.target import RP2040, Target
from cellgauge.model.modelfile import build_model
from cellgauge.scoring.evaluation import cell_of
from cellgauge_shared.methods import available_methods
from cellgauge_shared.model import Model

_FUSED = f"{SHARED}/methods/fused/"
_FOR_ANY_METHOD = ("THEV", "CUTS")


def usable_sources(sources: Mapping[str, bytes], methods: Sequence[str], target: Target) -> dict[str, bytes]:
    """Without the modules that only `fused`, or only an RP2040, would come to import."""
    return {
        name: source
        for name, source in sources.items()
        if ("fused" in methods or not name.startswith(_FUSED) or name == f"{_FUSED}states.py")
        and (target.architecture == RP2040.architecture or not name.endswith("_rp2040.py"))
    }


def cut_down(model: Model, methods: Sequence[str]) -> Model:
    """Only the sections that `methods` read. `fused` keeps the whole file, which `pull` builds on."""
    if "fused" in methods:
        return model
    sections = {tag: list(map(np.array, model.arrays(tag))) for tag in model.section_sizes() if tag != "CELL"}
    for tag in [tag for tag in sections if tag not in _FOR_ANY_METHOD]:
        others = {name: arrays for name, arrays in sections.items() if name != tag}
        smaller = build_model(cell_of(model), others, rated_ah=model.rated_ah, chemistry=model.chemistry)
        if set(methods) <= set(available_methods(smaller)):
            model, sections = smaller, others
    return model
