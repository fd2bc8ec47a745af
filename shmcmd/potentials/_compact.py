"""A spline in a few kilobytes of JSON, since ASE writes a calculator's parameters into each frame.

At its nodes a spline equals the function that it was fitted to. So runs of rows are replaced by
one Chebyshev series each, from which the same fit gives the rows back.
"""

import base64
import dataclasses
import zlib
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ._spline import NODES, Spline, cubics, knots
from ._state import KINDS

_TERMS = 16
_RAW_ROWS = _TERMS // 4  # so few rows are no longer than their series would be
_ADDED_ERROR = 0.02  # as a share of the spline's own


def compact(spline: Spline, table: Any = None) -> dict[str, Any]:
    """A value that `decode` turns into the spline, or into its table if that is about as short."""
    n = len(spline.rows)
    # The wall, and the rows at both ends, whose nodes lie further in, belong to no series.
    bounds = sorted({0, min(2, n), n - 1, n})
    runs = [_runs(spline, bounds[k], bounds[k + 1]) for k in range(len(bounds) - 1)]
    numbers = np.concatenate(runs)
    if table is not None and np.size(table) <= max(2 * len(numbers), 2048):
        points = np.array(table, dtype=float)
        return {"kind": "packed table", "parameters": {"points": _text(points), "n": len(points)}}
    rest = {f.name: getattr(spline, f.name) for f in dataclasses.fields(spline) if f.name != "rows"}
    return {"kind": "packed spline", "parameters": {"runs": _text(numbers), **rest}}


def _runs(spline: Spline, start: int, stop: int) -> np.ndarray:
    """For each run of rows, their number, and then their series or the rows themselves."""
    count, rows = stop - start, spline.rows[start:stop]
    if count <= _RAW_ROWS:
        return np.append(count, rows)
    edges = knots(spline.first_knot + start, count + 1, spline.octave_bits)
    t = np.diff(edges)[:, None] * NODES
    u = (rows[:, :1] + t * (rows[:, 1:2] + t * (rows[:, 2:3] + t * rows[:, 3:]))).ravel()
    r2 = (edges[:-1, None] + t).ravel()
    # The error has to fade with distance, or it would add up in the tail correction.
    scale = np.abs(u) + spline.epsilon * np.minimum(1, spline.sigma**2 / r2) ** 2
    basis = chebyshev.chebvander(_abscissa(r2, edges), _TERMS - 1) / scale[:, None]
    some = slice(None, None, 1 + 4 * (count // 64))
    series = np.linalg.lstsq(basis[some], (u / scale)[some], rcond=None)[0]
    if np.abs(basis @ series - u / scale).max() <= _ADDED_ERROR * np.clip(
        spline.error, 1e-11, 1e-7
    ):
        return np.append(count, series)
    middle = (start + stop) // 2
    return np.append(_runs(spline, start, middle), _runs(spline, middle, stop))


def _abscissa(r2: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return 2 * np.log(r2 / edges[0]) / np.log(edges[-1] / edges[0]) - 1


def _unpacked_spline(runs: str, **rest: Any) -> Spline:
    numbers, knot, rows = _numbers(runs), rest["first_knot"], []
    while len(numbers):
        count = int(numbers[0])
        run, numbers = np.split(numbers[1:], [min(4 * count, _TERMS)])
        if count > _RAW_ROWS:
            run = _rows_of_series(run, knots(knot, count + 1, rest["octave_bits"]))
        rows.append(run.reshape(count, 4))
        knot += count
    return Spline(rows=np.vstack(rows), **rest)


def _rows_of_series(series: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return cubics(
        lambda r2: chebyshev.chebval(_abscissa(r2, edges), series), edges[:-1], np.diff(edges)
    )


def _text(numbers: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(numbers.astype("<f8").tobytes())).decode()


def _numbers(text: str) -> np.ndarray:
    try:
        return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<f8")
    except (ValueError, zlib.error) as error:
        raise ValueError(f"the stored form of u is damaged ({error})") from error


KINDS["packed spline"] = _unpacked_spline
KINDS["packed table"] = lambda points, n: _numbers(points).reshape(n, -1)
