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
    """One state point. `chains` and `atoms` have an entry for each chain that finished."""

    state: dict[str, float]
    """What was imposed: "kT" or "temperature_K", and "pressure" and "density" if given."""
    result: Result | None
    """The chains pooled; None if all failed."""
    chains: tuple[Result, ...] = dataclasses.field(repr=False)
    atoms: tuple[Atoms, ...] = dataclasses.field(repr=False)
    """The last configurations."""
    errors: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = [state_label(self.state), *([] if self.result is None else [str(self.result)])]
        return "\n".join([*lines, *(f"failed: {error}" for error in self.errors)])

    def _rows(self) -> dict[str, Estimate]:
        return {} if self.result is None else self.result._rows()


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Scan(Sequence[Point]):
    """A sequence of points. str(scan) is a table."""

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
        """x, y and the error of y at the points that have a result, as plt.errorbar takes them.

        x is taken from the points' `state` if it is there, and else measured; y is measured.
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
        hidden = {"energy"} if "pressure" in imposed else {"energy", "density"}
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
        """Plain JSON values. Each point's "result" is as Result.to_dict gives it, or None."""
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
        write_text(path, json.dumps(self.to_dict(series), indent=1) + "\n", overwrite)

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """A row for each point: its state, then NAME_mean and NAME_error of each estimate."""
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
    """A point for each temperature, in the order given."""

    swap_acceptance: tuple[float, ...]
    """Between each temperature and the next."""
    round_trips: int
    """How often, in production, a configuration went from one end to the other and back."""

    def _extra_columns(self) -> dict[str, list[float | None]]:
        return {"swap_acceptance": [*self.swap_acceptance, None]}

    def __str__(self) -> str:
        return f"{super().__str__()}\nround trips: {self.round_trips}"

    def to_dict(self, series: bool = False) -> dict[str, Any]:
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
