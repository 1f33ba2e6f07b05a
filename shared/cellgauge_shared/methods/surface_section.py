"""The surface that opens a regression's or the SVR's section: checked, and tuned where the port allows."""

import sys

from cellgauge_shared.model import Model, ModelError
from cellgauge_shared.numeric.surfaces import (
    GAUSSIANS,
    LARGEST_REACH,
    POLYNOMIAL,
    WEIGHT_SUM_LIMIT,
    Gaussians,
    Polynomial,
    Surface,
    term_count,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

SURFACE_ARRAYS = 4


def load_surface(model: Model, tag: str) -> "tuple[Surface, list[array[Any]]]":
    """The surface that opens a section, tuned where this port can run it, and the section's further arrays."""
    arrays = model.arrays(tag)
    if not _is_sound(arrays[:SURFACE_ARRAYS]):
        raise malformed(model, tag)
    return _surface_classes()[int(arrays[0][0])](arrays[:SURFACE_ARRAYS]), arrays[SURFACE_ARRAYS:]


def malformed(model: Model, tag: str) -> ModelError:
    return ModelError("%s: its %s section is malformed; train it again" % (model.source, tag))


def _is_sound(arrays: "list[array[Any]]") -> bool:
    """The integer kernels check no index and no overflow, so their tables are checked here, once."""
    if len(arrays) != SURFACE_ARRAYS or len(arrays[0]) < 3 or len(arrays[1]) != 15:
        return False
    header, axes, shape, weights = arrays
    if len(bytes(shape)) != 2 * len(shape) or len(bytes(weights)) != 4 * len(weights):
        return False
    if not all(isinstance(weight, int) for weight in weights) or sum(map(abs, weights)) > WEIGHT_SUM_LIMIT:
        return False
    reach = max(abs(axes[at]) for at in (4, 9, 14))
    if header[0] == POLYNOMIAL:
        fits = len(shape) == 2 and 0 <= shape[1] <= shape[0] and len(weights) == term_count(shape[0], shape[1])
        return fits and reach <= 1
    return header[0] == GAUSSIANS and len(shape) == 3 * len(weights) and reach <= LARGEST_REACH


def _surface_classes() -> "tuple[type[Surface], type[Surface]]":
    if sys.implementation.name == "micropython" and sys.maxsize < 1 << 31:
        try:
            from cellgauge_shared.numeric.surfaces_viper import TunedGaussians, TunedPolynomial
        except (ImportError, SyntaxError, ValueError):  # left off the board, no native emitter, or another CPU's code
            return Polynomial, Gaussians
        return TunedPolynomial, TunedGaussians
    return Polynomial, Gaussians
