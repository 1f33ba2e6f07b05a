"""Loops over float32 arrays, as any Python runs them. A matrix is one array, row after row."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    Floats = array[float]


def dot(first: "Floats", second: "Floats") -> float:
    """Over the length of `first`."""
    total = 0.0
    for one, other in zip(first, second):
        total += one * other
    return total


def add_scaled(target: "Floats", source: "Floats", factor: float) -> None:
    for at in range(len(target)):
        target[at] += factor * source[at]


def multiply(target: "Floats", first: "Floats", second: "Floats") -> None:
    for at in range(len(target)):
        target[at] = first[at] * second[at]


def mix_rows(target: "Floats", matrix: "Floats", weights: "Floats") -> None:
    """The weighted sum of a matrix's first rows, which are as long as `target`."""
    size = len(target)
    for at in range(size):
        target[at] = 0.0
    for row, weight in enumerate(weights):
        if weight:
            start = row * size
            for at in range(size):
                target[at] += weight * matrix[start + at]


def mix_codes(target: "Floats", codes: "array[int]", starts: "array[int]", weights: "Floats", stride: int) -> None:
    """The weighted sum of runs of 16-bit codes, each from one of `starts`: a table's row, or its column."""
    for at in range(len(target)):
        total, offset = 0.0, at * stride
        for start, weight in zip(starts, weights):
            total += weight * codes[start + offset]
        target[at] = total


def add_outer(matrix: "Floats", vector: "Floats", factor: float) -> None:
    """matrix += factor vector vector'. The lower triangle is copied from the upper, so rounding keeps it symmetric."""
    size = len(vector)
    for row in range(size):
        weight, start = factor * vector[row], row * size
        for column in range(row, size):
            matrix[column * size + row] = matrix[start + column] = matrix[start + column] + weight * vector[column]


def set_cross(matrix: "Floats", vector: "Floats", index: int) -> None:
    """Replace one row of a symmetric matrix, and its column."""
    size = len(vector)
    for at, value in enumerate(vector):
        matrix[index * size + at] = matrix[at * size + index] = value


def follow(lags: "Floats", inputs: "Floats", gains: "Floats", sums: "Floats") -> None:
    """Move each first-order lag towards its input, and add it to its sum."""
    for at in range(len(lags)):
        lag = lags[at]
        lag = lags[at] = lag + gains[at] * (inputs[at] - lag)
        sums[at] += lag
