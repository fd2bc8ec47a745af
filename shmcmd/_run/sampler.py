"""The public face of a simulation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Self

from ase import Atoms

from .._common.export import PathLike
from ..moves import Move
from ..observables import Observable
from ..potentials import Potential
from . import checkpoint
from .result import Result, warn_of_doubts
from .simulation import Simulation


class Sampler:
    """Samples the Boltzmann distribution of `atoms` under `atoms.calc`, and moves them in place.

    A sweep runs each of `moves` in turn; then come the measurements that are due, and last the
    observers. Lengths and energies are in the units of the potential: Å and eV, or reduced ones.

    Parameters
    ----------
    atoms : ase.Atoms
        The start. Its `calc` is one of shmcmd's potentials, or any other ASE calculator, with which
        a sweep is one proposal and one test. Of ASE's constraints, `FixAtoms` is honoured.
    kT : float, optional
        The temperature, as an energy.
    temperature_K : float, optional
        The temperature in kelvin, for a potential in eV. Give exactly one of the two.
    moves : Move or list of Move, optional
        From `shmcmd.moves`. By default ``ExactRBSHMC()``, which is exact and tunes itself.
    pressure : float, optional
        In energy per volume, such as ``ase.units.bar``. The volume then fluctuates.
    activity : float or dict, optional
        The number density of an ideal gas in equilibrium with the system. Atoms are then inserted
        and deleted. A dict gives it by chemical symbol, name of a molecule or formula of a salt;
        other species keep their number.
    fugacity : float or dict, optional
        The activity times kT, in energy per volume, in place of it.
    observables : Observable or list of Observable, optional
        From `shmcmd.observables`: what to measure beside energy, pressure and density.
    seed : int, optional
        Fixes all random numbers. By default one is drawn, which `seed` then tells.
    threads : int, optional
        For periodic systems of 6,000 atoms or more. The chain does not depend on it.
    surrogate : Potential, optional
        For an ASE calculator: the cheap potential under which proposals are made. It affects speed
        alone. By default one is fitted during `equilibrate`.
    """

    def __init__(
        self,
        atoms: Atoms,
        *,
        kT: float | None = None,
        temperature_K: float | None = None,
        moves: Move | Sequence[Move] | None = None,
        pressure: float | None = None,
        activity: float | Mapping[str, float] | None = None,
        fugacity: float | Mapping[str, float] | None = None,
        observables: Observable | Sequence[Observable] = (),
        seed: int | None = None,
        threads: int = 1,
        surrogate: Potential | None = None,
    ) -> None:
        self._simulation = Simulation(
            atoms,
            kT=kT,
            temperature_K=temperature_K,
            pressure=pressure,
            activity=activity,
            fugacity=fugacity,
            moves=moves,
            observables=observables,
            seed=seed,
            threads=threads,
            surrogate=surrogate,
        )

    @property
    def atoms(self) -> Atoms:
        """The atoms that were given, at the latest configuration. They may be edited."""
        return self._simulation.atoms

    @property
    def seed(self) -> int:
        """The seed that was given, or the one drawn in its place."""
        return self._simulation.seed

    @property
    def nsteps(self) -> int:
        """The number of sweeps of production so far."""
        return self._simulation.nsteps

    @property
    def kT(self) -> float:
        """The temperature, as an energy. It may be set between runs."""
        return self._simulation.kT

    @kT.setter
    def kT(self, value: float) -> None:
        self._simulation.kT = value

    @property
    def surrogate(self) -> Potential | None:
        """The potential that proposes for an ASE calculator, as given or as last fitted.

        It is None for shmcmd's own potentials, and with ``moves=HMC()``.
        """
        return self._simulation.surrogate

    @property
    def result(self) -> Result:
        """All production since the last equilibration, or change of the system's parameters."""
        result = self._simulation.result()
        warn_of_doubts(result, stacklevel=2)
        return result

    def attach(
        self, function: Callable[..., object], interval: int = 1, *args: Any, **kwargs: Any
    ) -> None:
        """Adds an observer, which is called as production starts and then at regular intervals.

        Parameters
        ----------
        function : callable, or an object with a ``write`` method
            Such as a `TrajectoryWriter`, or ASE's ``Trajectory``.
        interval : int, optional
            The number of sweeps between calls.
        *args, **kwargs
            Passed on to the function.
        """
        self._simulation.attach(function, interval, *args, **kwargs)

    def equilibrate(self, sweeps: int) -> None:
        """Runs sweeps that tune the moves. Nothing is measured, and no observer is called.

        With an ASE calculator, they also fit the surrogate.

        Parameters
        ----------
        sweeps : int
            How many. In a sweep, each mobile atom tries to move once.
        """
        self._simulation.equilibrate(sweeps)

    def run(self, sweeps: int, sample_every: int | None = 1) -> Result:
        """Runs sweeps of production, in which the moves are frozen.

        Parameters
        ----------
        sweeps : int
            How many. In a sweep, each mobile atom tries to move once.
        sample_every : int or None, optional
            The number of sweeps between measurements. With None, nothing is measured.

        Returns
        -------
        Result
            What these sweeps alone measured. Doubts about it are raised as warnings.
        """
        result = self._simulation.run(sweeps, sample_every)
        warn_of_doubts(result, stacklevel=2)
        return result

    def irun(
        self, sweeps: int, sample_every: int | None = 1, *, interval: int = 1
    ) -> Iterator[int]:
        """As `run`, but as a generator. What it measures goes into `result`.

        Parameters
        ----------
        sweeps : int
            How many in all.
        sample_every : int or None, optional
            The number of sweeps between measurements. With None, nothing is measured.
        interval : int, optional
            The number of sweeps between yields. There is also one after the last sweep.

        Yields
        ------
        int
            The number of sweeps done.
        """
        return self._simulation.irun(sweeps, sample_every, interval=interval)

    def save(self, path: PathLike) -> None:
        """Writes a checkpoint. Observers are not part of it.

        Parameters
        ----------
        path : str or path
            An older checkpoint there is replaced, and any other file is refused.
        """
        checkpoint.write(path, self._simulation.state())

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        moves: Move | Sequence[Move] | None = None,
        observables: Observable | Sequence[Observable] | None = None,
        threads: int | None = None,
        calculator: Any = None,
    ) -> Self:
        """Reads a checkpoint. That holds no code, so functions of yours must be passed again.

        Parameters
        ----------
        path : str or path
            A file from `save`, or from the command line.
        moves, observables : list, optional
            The same as those that were saved. Needed only if they had functions of yours.
        threads : int, optional
            In place of the saved number.
        calculator : ASE calculator, optional
            The same as was saved. Needed only if it was none of shmcmd's potentials, or had a
            function of yours, as a field has. One that gives another energy is refused.

        Returns
        -------
        Sampler
            One that goes on exactly as the saved one would.
        """
        state = checkpoint.read(path)
        with checkpoint.blaming(path):
            return cls._from_state(state, moves, observables, threads, calculator)

    @classmethod
    def _from_state(cls, *arguments: Any, **more: Any) -> Self:
        """Pickles of released versions call this by name."""
        sampler = cls.__new__(cls)
        sampler._simulation = Simulation.from_state(*arguments, **more)
        return sampler
