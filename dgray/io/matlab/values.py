"""MATLAB's arithmetic and indexing on real matrices, within a budget.

A value is a 2-D array, a string, or a list for a cell array. Faults are `ValueError`s.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

MAX_CELLS = 50_000_000  # in one matrix
MAX_WORK = 500_000_000  # cells computed by one file
ALL = slice(None)

CONSTANTS = {"pi": math.pi, "true": 1.0, "false": 0.0, "eps": 2.0**-52}
CONSTANTS |= {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in ("sqrt", "abs", "exp", "log", "log10", "sin", "cos", "tan", "acos", "asin", "atan")
}
FUNCTIONS = (*_ELEMENTWISE, "zeros", "ones", "size", "length", "numel")
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


class Unreadable(ValueError):
    """A fault that stops the reading in whatever statement it lies."""


class Unknown(ValueError):
    """Stands for a value that could not be worked out, with the cause and its place in the text."""

    def __init__(self, cause: str, text: str, at: int) -> None:
        super().__init__(cause)
        self.text, self.at = text, at


def scalar(number: float) -> Any:
    return np.array([[number]], float)


def numeric(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        raise ValueError("numbers are needed here")
    return value


def check_size(*lengths: float) -> None:
    if not math.prod(max(length, 1) for length in lengths) <= MAX_CELLS:
        raise Unreadable(f"it makes a matrix of more than {MAX_CELLS:,} cells")


def operate(operator: str, left: Any, right: Any) -> Any:
    one_left, one_right = numeric(left).size == 1, numeric(right).size == 1
    by_cell = {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}
    if not by_cell.get(operator, True):
        raise ValueError(f"'{operator}' between matrices is not supported, only '.{operator}'")
    check_size(*np.broadcast_shapes(left.shape, right.shape))
    return _OPERATORS[operator[-1]](left, right)


def span(parts: list[Any]) -> Any:
    """`first:last` or `first:step:last`."""
    if len(parts) > 3 or any(numeric(part).size != 1 for part in parts):
        raise ValueError("a range is first:last or first:step:last")
    first, last = parts[0].item(), parts[-1].item()
    step = parts[1].item() if len(parts) == 3 else 1.0
    count = max((last - first) / step + 1 + 1e-10, 0) if step else 0
    check_size(count)
    return first + step * np.arange(int(count), dtype=float)[None]


def call(name: str, arguments: list[Any]) -> Any:
    values = [numeric(argument) for argument in arguments]
    if name in _ELEMENTWISE and len(values) == 1:
        return _ELEMENTWISE[name](values[0])
    if name in ("length", "numel") and len(values) == 1:
        size = values[0].size
        return scalar(max(values[0].shape) if size and name == "length" else size)
    if name == "size" and len(values) == 2 and values[1].tolist() in ([[1]], [[2]]):
        return scalar(values[0].shape[int(values[1].item()) - 1])
    if name in ("zeros", "ones") and [value.size for value in values] == [1, 1]:
        shape = [value.item() for value in values]
        check_size(*shape)
        return np.full([int(length) for length in shape], float(name == "ones"))
    raise ValueError(f"these arguments of {name} are not supported")


def join(parts: list[Any], axis: int) -> Any:
    """Matrices side by side (axis 1) or one below the other (axis 0)."""
    parts = [part for part in parts if numeric(part).size]
    check_size(sum(part.size for part in parts))
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise ValueError("the parts of this matrix differ in size")
    return np.concatenate(parts, axis) if parts else np.empty((0, 0))


def _positions(index: Any, length: int) -> Any:
    if index is ALL:
        return np.arange(length)
    wanted = numeric(index).ravel(order="F")
    if not ((wanted >= 1) & (wanted <= length) & (wanted % 1 == 0)).all():
        raise ValueError(f"an index is not a whole number from 1 to {length}")
    return wanted.astype(np.int64) - 1


def cells(matrix: Any, indices: list[Any]) -> Any:
    """The numpy index for `matrix(rows, columns)`, or for `vector(positions)`."""
    shape = numeric(matrix).shape
    if len(indices) == 1 and 1 in shape and indices[0] is not ALL:
        indices = [ALL, indices[0]] if shape[0] == 1 else [indices[0], ALL]
    if len(indices) != 2:
        raise ValueError("a matrix takes a row index and a column index")
    rows, columns = map(_positions, indices, shape)
    check_size(len(rows), len(columns))
    return np.ix_(rows, columns)


def assigned(matrix: Any, indices: list[Any], value: Any) -> Any:
    """A copy of `matrix` after `matrix(indices) = value`."""
    rows, columns = cells(matrix, indices)
    shape = (rows.size, columns.size)
    if numeric(value).size != 1 and value.shape != shape:
        if not (1 in shape and value.shape == shape[::-1]):
            raise ValueError(f"{value.shape} values do not fit {shape} cells")
        value = value.T
    result = matrix.copy()
    result[rows, columns] = value
    return result
