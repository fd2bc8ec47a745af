"""The checkpoint of `macrostates`: the windows of one system, at any number of temperatures."""

import os
import time
from typing import Any

import numpy as np
from ase import Atoms

from .._common.export import PathLike, check_output
from .._run import checkpoint
from .._system.molecules import site_labels
from ..potentials._state import same_state
from ._windows import Window

KEY = "macrostates"
_SECONDS_BETWEEN_SAVES = 5.0
_MOST_SHARE_OF_TIME = 0.05


class SavedRun:
    """Its caller holds the lock on the file. Without a path, it keeps nothing."""

    def __init__(
        self, path: PathLike | None, atoms: Atoms, species: str, kT: float, n_max: int | None
    ) -> None:
        self.path, self.name = path, repr(kT)
        self.seed: int | None = None
        self.windows: list[Window] = []
        self._next_save = 0.0
        if path is None:
            return
        check_output(path, overwrite=True)
        system = _plain(checkpoint.describe_atoms(atoms, atoms.calc)) | {"species": species}
        del system["info"]
        system["arrays"] = {name: system["arrays"][name] for name in ("numbers", "positions")}
        system["sites"] = _plain([site_labels(atoms), atoms.get_initial_charges()])
        self._content: dict[str, Any] = {"system": system, "runs": {}}
        self._n_max = n_max
        if os.path.exists(path) and os.path.getsize(path):
            stored = checkpoint.read(path)
            with checkpoint.blaming(path):
                self._load(stored)

    def _load(self, stored: dict[str, Any]) -> None:
        if KEY not in stored:
            raise ValueError("it is a checkpoint of another kind of run: use another name")
        if not same_state(_plain(stored[KEY]["system"]), self._content["system"]):
            raise ValueError("it was made for another box, species or potential: use another name")
        self._content = stored[KEY]
        if run := self._content["runs"].get(self.name):
            if run["n_max"] != self._n_max:
                raise ValueError(f"it was made with n_max = {run['n_max']}: give the same")
            self.seed, self.windows = run["seed"], [Window(**x) for x in run["windows"]]

    def save(self, if_due: bool = False) -> None:
        started = time.monotonic()
        if self.path is None or not self.windows or (if_due and started < self._next_save):
            return
        windows = [vars(window) for window in self.windows]
        run = {"seed": self.seed, "n_max": self._n_max, "windows": windows}
        self._content["runs"][self.name] = run
        checkpoint.write(self.path, {KEY: self._content}, locked=True)
        took = time.monotonic() - started
        self._next_save = started + max(_SECONDS_BETWEEN_SAVES, took / _MOST_SHARE_OF_TIME)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(x) for name, x in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(x) for x in value]
    return value.tolist() if isinstance(value, np.ndarray) else value
