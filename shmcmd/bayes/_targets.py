"""Densities proportional to exp(−β U) on R^d, split as U = U₁ + U₂."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import positive
from .._core.bayes.terms import Callback, Sum, Term
from ._arrays import finite_array, function, returned_number, returned_vector
from ._sand import Sand

Function = Callable[..., Any]


class Splitting(NamedTuple):
    """U = U₁ + U₂, with U₁ = unbatched + batched. Only `batched` is a sum over data."""

    unbatched: Term
    batched: Term
    u2: Term

    @property
    def u1(self) -> Term:
        return Sum(self.unbatched, self.batched)

    @property
    def total(self) -> Term:
        return Sum(self.u1, self.u2)


class Target:
    """A density proportional to exp(−β U), with U = U₁ + U₂, given by NumPy functions.

    Each function takes one point, an array shaped (dimension,). Lengths and energies are in any
    units of your choice. An infinite energy marks a point outside the support.

    Parameters
    ----------
    u1 : callable
        ``u1(x)`` returns the energy U₁, in which the proposals move.
    grad_u1 : callable, optional
        The gradient of U₁, shaped like x. Every move but `SplitMC` needs it.
    u2 : callable, optional
        The energy U₂, which the splitting moves see only in the acceptance test. Zero by default.
    grad_u2 : callable, optional
        The gradient of U₂. Only `HMC` needs it.
    beta : float, default 1
        The inverse temperature β = 1/kT, in inverse energy.
    """

    _dimension: int | None = None
    _sand: Sand | None = None
    _beta = 1.0

    def __init__(
        self,
        u1: Function,
        grad_u1: Function | None = None,
        u2: Function | None = None,
        *,
        grad_u2: Function | None = None,
        beta: float = 1.0,
    ) -> None:
        if u2 is None and grad_u2 is not None:
            raise ValueError("grad_u2 was given without u2: give both")
        self._u1 = _UserTerm("u1", u1, grad_u1)
        self._u2 = None if u2 is None else _UserTerm("u2", u2, grad_u2)
        self._beta = positive("beta", beta)

    @property
    def beta(self) -> float:
        """The inverse temperature β = 1/kT, in inverse energy."""
        return self._beta

    @property
    def sand(self) -> Sand | None:
        """The bias potential given to `with_sand`, or None."""
        return self._sand

    def with_sand(self, sand: Sand | None) -> Self:
        """The same density, split as (U₁ + G) + (U₂ − G) with a bias potential G.

        Parameters
        ----------
        sand : Sand or None
            The bias G, which replaces any earlier one. None removes it.

        Returns
        -------
        Target
            A copy of the same class. This target is not changed.
        """
        if sand is not None:
            if not isinstance(sand, Sand):
                raise TypeError(f"sand must be a Sand, not {type(sand).__name__}")
            if self._dimension not in (None, len(sand.width)):
                raise ValueError(
                    f"the sand has dimension {len(sand.width)}, but the target {self._dimension}"
                )
        biased = copy.copy(self)
        biased._sand = sand
        return biased

    def energy(self, x: ArrayLike) -> Any:
        """The whole energy U = U₁ + U₂, which sand does not change.

        Parameters
        ----------
        x : array_like, shape (..., dimension)
            One point, or an array of points.

        Returns
        -------
        float or ndarray, shape (...)
            The energy at each point, not multiplied by β.
        """
        return self._evaluate(self._without_sand().total, x)

    def surrogate(self, x: ArrayLike) -> Any:
        """The energy in which the proposals move: U₁, plus the sand if there is any.

        Parameters
        ----------
        x : array_like, shape (..., dimension)
            One point, or an array of points.

        Returns
        -------
        float or ndarray, shape (...)
            The energy at each point, not multiplied by β.
        """
        return self._evaluate(self._splitting().u1, x)

    def _without_sand(self) -> Splitting:
        """The splitting without sand. It is built on demand, so that targets can be pickled."""
        return Splitting(self._u1.term(), Term(), self._u2.term() if self._u2 else Term())

    def _splitting(self) -> Splitting:
        if self._sand is None:
            return self._without_sand()
        unbatched, batched, u2 = self._without_sand()
        hills = self._sand._term()
        return Splitting(Sum(unbatched, hills), batched, Sum(u2, hills, -1))

    def _points(self, name: str, x: ArrayLike) -> np.ndarray:
        """Every point reaches the compiled terms through here; they trust its dimension."""
        points = np.atleast_1d(finite_array(name, x))
        dimension = len(self._sand.width) if self._sand else self._dimension
        if dimension not in (None, points.shape[-1]):
            raise ValueError(
                f"{name} must have {dimension} coordinates along its last axis, "
                f"but has shape {points.shape}"
            )
        return points

    def _evaluate(self, term: Term, x: ArrayLike) -> Any:
        points = self._points("x", x)
        return term.values(points.reshape(-1, points.shape[-1])).reshape(points.shape[:-1])[()]

    def _check_batches(self, x: np.ndarray) -> None:
        """Raises if a batch of the data cannot stand for the whole."""


class Posterior(Target):
    """The posterior of a prior and of independent data.

    It is the `Target` with U = U₁ = −log prior − log likelihood, U₂ = 0 and β = 1. The parameters
    x are an array shaped (dimension,). Logarithms are natural, and may omit a constant.

    Parameters
    ----------
    log_prior : callable
        ``log_prior(x)`` returns a number, which is ``-np.inf`` outside the support.
    grad_log_prior : callable, optional
        Its gradient, shaped like x. Every move but `SplitMC` needs it.
    log_likelihood : callable
        ``log_likelihood(x, batch)`` returns the sum (not the mean) over the rows of `batch`,
        which has the form of `data` and holds some or all of its rows.
    grad_log_likelihood : callable, optional
        Its gradient in x, with the same arguments. Every move but `SplitMC` needs it.
    data : array_like or tuple of array_like
        One row for each observation. The arrays of a tuple have equal lengths. They are not copied.
    """

    def __init__(
        self,
        *,
        log_prior: Function,
        grad_log_prior: Function | None = None,
        log_likelihood: Function,
        grad_log_likelihood: Function | None = None,
        data: ArrayLike | tuple[ArrayLike, ...],
    ) -> None:
        self._prior = _UserTerm("log_prior", log_prior, grad_log_prior)
        self._likelihood = _UserTerm("log_likelihood", log_likelihood, grad_log_likelihood, data)
        if data is None:
            raise TypeError("data must be an array or a tuple of arrays, not None")

    def _without_sand(self) -> Splitting:
        prior, likelihood = self._prior.term(), self._likelihood.term()
        return Splitting(Sum(Term(), prior, -1), Sum(Term(), likelihood, -1), Term())

    def _check_batches(self, x: np.ndarray) -> None:
        # A few rows show a mean in place of a sum. The tolerance allows single precision.
        rows = np.arange(min(self._likelihood.n_data, 8))
        if len(rows) < 2:
            return
        first, second, both = (
            self._likelihood.value(x.copy(), part) for part in (*np.array_split(rows, 2), rows)
        )
        if not math.isclose(first + second, both, abs_tol=1e-5 * (abs(first) + abs(second))):
            raise ValueError(
                "log_likelihood(x, batch) must be a sum over the rows of batch, but two halves "
                f"gave {first:.6g} and {second:.6g}, and both together {both:.6g}"
            )


class _UserTerm:
    """A user's function and gradient, with their results checked."""

    def __init__(
        self, name: str, value: Function, gradient: Function | None, data: Any = None
    ) -> None:
        self.name, self.gradient_name = name, f"grad_{name}"
        self.function = function(name, value)
        self.derivative = None if gradient is None else function(self.gradient_name, gradient)
        self.data: Any
        self.data, self.n_data = (None, 0) if data is None else _as_data(data)

    def term(self) -> Term:
        return Callback(self.value, self.gradient, self.n_data)

    def value(self, x: np.ndarray, rows: np.ndarray | None) -> float:
        return returned_number(self.name, self._call(self.function, x, rows))

    def gradient(self, x: np.ndarray, rows: np.ndarray | None) -> np.ndarray:
        if self.derivative is None:
            raise ValueError(f"this move needs a gradient: give the target {self.gradient_name}=")
        return returned_vector(self.gradient_name, self._call(self.derivative, x, rows), len(x))

    def _call(self, user_function: Function, x: np.ndarray, rows: np.ndarray | None) -> object:
        if self.data is None:
            return user_function(x)
        if rows is None:
            return user_function(x, self.data)
        if isinstance(self.data, tuple):
            return user_function(x, tuple(column[rows] for column in self.data))
        return user_function(x, self.data[rows])


def _as_data(data: Any) -> tuple[Any, int]:
    columns = tuple(
        np.asarray(part).view() for part in (data if isinstance(data, tuple) else [data])
    )
    lengths = {len(column) if column.ndim else 0 for column in columns}
    if len(lengths) != 1 or 0 in lengths:
        raise ValueError(
            "data must be an array with at least one row, or a tuple of such arrays of equal "
            f"length, not shapes {[column.shape for column in columns[:5]]}"
        )
    for column in columns:
        column.flags.writeable = False
    return columns if isinstance(data, tuple) else columns[0], lengths.pop()
