"""The estimators, a folder a family, and the one table of their names. Each is imported only when asked for."""

from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods.estimator import Estimator
from cellgauge_shared.model import Model, ModelError

DEFAULT_METHOD = "fused"

# name, module, class, sections that it needs
_METHODS = (
    ("count", "thevenin.count", "Count", ("THEV",)),
    ("cca", "regression.cca", "Cca", ("CCA",)),
    ("cca-kf", "regression.cca", "CcaKf", ("CCA",)),
    ("rcca", "regression.cca", "Rcca", ("RCCA",)),
    ("rcca-kf", "regression.cca", "RccaKf", ("RCCA",)),
    ("pca", "regression.pca", "Pca", ("PCA",)),
    ("kpca", "regression.pca", "Kpca", ("KPCA",)),
    ("ckf", "thevenin.ckf", "Ckf", ("THEV",)),
    ("svr-ckf", "thevenin.svr_ckf", "SvrCkf", ("THEV", "SVR")),
    ("fused", "fused.filter", "Fused", ("CIRC", "FUSE")),
)
METHOD_NAMES = tuple(row[0] for row in _METHODS)


def available_methods(model: Model) -> list[str]:
    return [name for name, _, _, tags in _METHODS if all(model.has(tag) for tag in tags)]


def create_estimator(method: str, model: Model) -> Estimator:
    if method not in METHOD_NAMES:
        raise CellgaugeError("unknown method %r; choose from %s" % (method, ", ".join(METHOD_NAMES)))
    held = available_methods(model)
    if method not in held:
        raise ModelError("%s: was trained without %s; choose from %s" % (model.source, method, ", ".join(held)))
    _, module, class_name, _ = _METHODS[METHOD_NAMES.index(method)]
    family = __import__("cellgauge_shared.methods." + module, None, None, [class_name])
    estimator: Estimator = getattr(family, class_name)(model)
    return estimator
