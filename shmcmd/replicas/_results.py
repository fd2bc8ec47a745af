"""What was found at each state point, and its table."""

import dataclasses
import json
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from ase import Atoms

from .._common.export import PathLike, aligned, write_csv, write_text
from .._common.statistics import Estimate
from .._run.result import Result


class FailedChainWarning(UserWarning):
    """A chain raised an error or lost its worker. The others are kept."""


@dataclasses.dataclass(frozen=True, eq=False)
class Point:
    """What was found at one state point.

    Attributes
    ----------
    state : dict
        What was imposed: "kT" or "temperature_K", and any of "pressure", "density", "activity" and
        "fugacity". Those given by species are "activity_Ar" and so on.
    result : Result or None
        The chains pooled; None if all failed.
    chains : tuple of Result
        One for each chain that finished.
    atoms : tuple of ase.Atoms
        Their last configurations.
    errors : tuple of str
        One for each chain that failed.
    """

    state: dict[str, float]
    result: Result | None
    chains: tuple[Result, ...] = dataclasses.field(repr=False)
    atoms: tuple[Atoms, ...] = dataclasses.field(repr=False)
    errors: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = [state_label(self.state), *([] if self.result is None else [str(self.result)])]
        return "\n".join([*lines, *(f"failed: {error}" for error in self.errors)])

    def _rows(self) -> dict[str, Estimate]:
        return {} if self.result is None else self.result._rows()


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Scan(Sequence[Point]):
    """A sequence of `Point` objects. ``print(scan)`` gives a table.

    Attributes
    ----------
    seed : int
        The seed that was given, or the one drawn in its place.
    """

    _points: tuple[Point, ...]
    seed: int

    def __getitem__(self, index: Any) -> Any:
        return self._points[index]

    def __len__(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} points, {len(self.failed)} failed)"

    @property
    def failed(self) -> tuple[Point, ...]:
        """The points at which any chain failed."""
        return tuple(point for point in self if point.errors)

    def curve(self, x: str, y: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One quantity against another, at the points that have a result.

        Parameters
        ----------
        x : str
            A name from the points' `state`, or else that of a measured quantity.
        y : str
            The name of a measured quantity.

        Returns
        -------
        x, y, error : ndarray
            As ``plt.errorbar`` takes them.
        """
        table = []
        for point in self:
            if rows := point._rows():
                for name, known in ((x, {**point.state, **rows}), (y, rows)):
                    if name not in known:
                        raise KeyError(f"{name!r} was not measured; there is {', '.join(known)}")
                at = point.state[x] if x in point.state else rows[x].mean
                table.append((at, rows[y].mean, rows[y].error))
        columns = np.array(table, dtype=float).reshape(-1, 3).T
        return columns[0], columns[1], columns[2]

    def _measured(self) -> list[str]:
        return list(dict.fromkeys(name for point in self for name in point._rows()))

    def _extra_columns(self) -> dict[str, list[float | None]]:
        return {}

    def __str__(self) -> str:
        imposed, extras = self[0].state, self._extra_columns()
        varies = any(name.startswith(("pressure", "activity", "fugacity")) for name in imposed)
        hidden = {"energy"} if varies else {"energy", "density"}
        names = [name for name in self._measured() if name not in hidden]
        heads = [f"measured {name}" if name in imposed else name for name in names]
        table = [[*imposed, *(head.replace("_", " ") for head in [*heads, *extras])]]
        for k, point in enumerate(self):
            rows = point._rows()
            table.append(
                [f"{value:g}" for value in point.state.values()]
                + [str(rows.get(name, "failed")) for name in names]
                + ["" if column[k] is None else f"{column[k]:.1%}" for column in extras.values()]
            )
        lines = [aligned(table), f"seed {self.seed}"]
        if any(point.result is not None and not point.result.exact for point in self):
            lines.append("APPROXIMATE sampling: averages are biased")
        for point in self.failed:
            lines += [
                f"failed at {state_label(point.state)}: {x}" for x in dict.fromkeys(point.errors)
            ]
        return "\n".join(lines)

    def to_dict(self, series: bool = False) -> dict[str, Any]:
        """The scan as plain JSON values.

        Parameters
        ----------
        series : bool, optional
            Whether each estimate comes with all its samples.

        Returns
        -------
        dict
            "seed" and "points". Each point's "result" is as `Result.to_dict` gives it, or None.
        """
        points = [
            {
                "state": dict(point.state),
                "result": None if point.result is None else point.result.to_dict(series),
                "chain_seeds": [chain.seed for chain in point.chains],
                "errors": list(point.errors),
            }
            for point in self
        ]
        return {"seed": self.seed, "points": points}

    def to_json(self, path: PathLike, *, series: bool = False, overwrite: bool = False) -> None:
        """Writes what `to_dict` gives.

        Parameters
        ----------
        path : str or path
            The file to write.
        series : bool, optional
            Whether each estimate comes with all its samples.
        overwrite : bool, optional
            Whether a file that is there may be replaced.
        """
        write_text(path, json.dumps(self.to_dict(series), indent=1) + "\n", overwrite)

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Writes a row for each point: its state, then NAME_mean and NAME_error of each estimate.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool, optional
            Whether a file that is there may be replaced.
        """
        names, extras = self._measured(), self._extra_columns()
        heads = [f"{name}_{part}" for name in names for part in ("mean", "error")]
        table: list[list[Any]] = [[*self[0].state, *heads, *extras, "exact", "chains", "failure"]]
        for k, point in enumerate(self):
            rows = point._rows()
            row: list[Any] = list(point.state.values())
            for name in names:
                row += [rows[name].mean, rows[name].error] if name in rows else [None, None]
            row += [column[k] for column in extras.values()]
            row += [None if point.result is None else point.result.exact, len(point.chains)]
            table.append([*row, "; ".join(dict.fromkeys(point.errors))])
        write_csv(path, table, overwrite)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Tempering(Scan):
    """A `Scan` with a point for each temperature, in the order given.

    Attributes
    ----------
    seed : int
        The seed that was given, or the one drawn in its place.
    swap_acceptance : tuple of float
        Between each temperature and the next.
    round_trips : int
        How often, in production, a configuration went from one end to the other and back.
    """

    swap_acceptance: tuple[float, ...]
    round_trips: int

    def _extra_columns(self) -> dict[str, list[float | None]]:
        return {"swap_acceptance": [*self.swap_acceptance, None]}

    def __str__(self) -> str:
        return f"{super().__str__()}\nround trips: {self.round_trips}"

    def to_dict(self, series: bool = False) -> dict[str, Any]:
        """As `Scan.to_dict`, with "swap_acceptance" and "round_trips" too.

        Parameters
        ----------
        series : bool, optional
            Whether each estimate comes with all its samples.

        Returns
        -------
        dict
            Of plain JSON values.
        """
        swaps = {"swap_acceptance": list(self.swap_acceptance), "round_trips": self.round_trips}
        return super().to_dict(series) | swaps


def state_label(state: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in state.items())


def warn_about(
    state: dict[str, float], raised: Iterable[tuple[type[Warning], str]], stacklevel: int
) -> None:
    for category, text in dict.fromkeys(raised):
        try:
            warning = category(f"at {state_label(state)}: {text}")
        except TypeError:  # a class of the user's, with other arguments
            warning = UserWarning(f"at {state_label(state)}: {category.__name__}: {text}")
        warnings.warn(warning, stacklevel=stacklevel + 1)
