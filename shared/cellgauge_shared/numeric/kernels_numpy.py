"""`kernels_plain` for the host, where numpy is quicker at the larger arrays. No board installs this."""

from array import array
from operator import mul

import numpy as np

from cellgauge_shared.numeric import kernels_plain as plain
from cellgauge_shared.numeric.kernels_plain import follow

__all__ = ["add_outer", "add_scaled", "dot", "follow", "mix_codes", "mix_rows", "multiply", "set_cross"]

_view = np.asarray


def dot(first: "array[float]", second: "array[float]") -> float:
    total: float = sum(map(mul, first, second))
    return total


def add_scaled(target: "array[float]", source: "array[float]", factor: float) -> None:
    own = _view(target)
    own += factor * _view(source)[: len(own)]


def multiply(target: "array[float]", first: "array[float]", second: "array[float]") -> None:
    target[:] = array("f", map(mul, first, second))


def mix_rows(target: "array[float]", matrix: "array[float]", weights: "array[float]") -> None:
    np.dot(_view(weights), _view(matrix).reshape(-1, len(target))[: len(weights)], _view(target))


def mix_codes(
    target: "array[float]", codes: "array[int]", starts: "array[int]", weights: "array[float]", stride: int
) -> None:
    if len(starts) != 4 or stride != 1:
        plain.mix_codes(target, codes, starts, weights, stride)
        return
    size, (first, second, third, fourth) = len(target), weights
    runs = zip(*[codes[start : start + size] for start in starts])
    target[:] = array("f", [first * a + second * b + third * c + fourth * d for a, b, c, d in runs])


def add_outer(matrix: "array[float]", vector: "array[float]", factor: float) -> None:
    column, own = _view(vector, float), _view(matrix)
    own += (factor * (column[:, None] * column)).ravel()


def set_cross(matrix: "array[float]", vector: "array[float]", index: int) -> None:
    size = len(vector)
    matrix[index * size : (index + 1) * size] = matrix[index::size] = vector
