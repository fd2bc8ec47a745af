"""The two boxes of the Gibbs ensemble, and the moves between them."""

import math

import numpy as np
from ase import Atoms

from .._core.moves.transfer import TransferMove
from .._core.rng import Stream
from .._system.geometry import half_box
from ..moves._exchange import overlap_radii
from ..moves._tuning import Tuned
from ..replicas._plan import child_seed
from ._particles import chain_of, components, open_simulation, population, scale_box

_TRANSFER_STREAM, _VOLUME_STREAM = 1 << 17, (1 << 17) + 1
# Transfers are tuned to replace this share of the particles in a sweep, within these attempts for
# each particle. The most take about four times as long as the rest of a sweep.
_TRANSFERRED, _ATTEMPTS = 0.05, (0.5, 20.0)
_ROUND = 8  # sweeps between two steps of tuning
_VOLUME_ACCEPTANCE, _LONGEST_STEP = 0.45, 1.0
_NARROWEST = 1.5  # half a box whose cutoff follows it, in σ
_RUNAWAY_VOLUME = 1e30  # times that of the start
_FEWEST_PARTICLES = 8  # that a grid is fitted for


class Box:
    """A simulation that exchanges nothing by itself."""

    def __init__(self, atoms: Atoms, species: list[str], kT: float, seed: int) -> None:
        simulation = open_simulation(atoms, species, kT, seed)
        self.simulation, self.system = simulation, simulation.system
        self.chain = chain_of(simulation)
        exchange = self.chain.drivers.pop("Exchange")
        self.chain.kernels = [x for x in self.chain.kernels if x not in exchange.kernels]
        self.follows_box = self.system.potential._follows_box
        model = self.system.model
        self.narrowest = model.cutoff
        """The least that half the box may be."""
        if self.follows_box:
            self.narrowest = min(_NARROWEST * model.sigma.max(), model.cutoff)
        if model.coulomb is not None:  # whose cutoff follows the box, unless it was given
            self.narrowest = max(self.narrowest, model.coulomb.split(self.narrowest)[0])
        self._fitted = self._size()

    def _size(self) -> np.ndarray:
        return np.array([max(self.system.n, _FEWEST_PARTICLES), self.system.volume])

    def sweep(self, tuning: bool) -> None:
        """In production only a threefold change refits the moves: too seldom to bias them."""
        changes = np.log(self._size() / self._fitted)
        if max(*np.abs(changes), abs(changes[0] - changes[1])) > math.log(1.5 if tuning else 3):
            self.chain.refit()
            self._fitted = self._size()
        if tuning:
            self.chain.tune(1)
        else:
            self.chain.run(1, 0, 0, None)


class Boxes:
    """At constant total volume, unless there is a `pressure`."""

    def __init__(
        self, starts: list[Atoms], species: list[str], kT: float, pressure: float | None, seed: int
    ) -> None:
        self.boxes = [Box(x, species, kT, child_seed(seed, k)) for k, x in enumerate(starts)]
        self.kT, self.pressure = kT, pressure
        first, second = self.systems = [box.system for box in self.boxes]
        self.n = population(first) + population(second)
        self._largest_volume = _RUNAWAY_VOLUME * first.volume
        radii = overlap_radii(first, self.n / (first.volume + second.volume))
        self.transferred = components(first, species)
        self.transfer = TransferMove(first, second, _TRANSFER_STREAM, self.transferred, radii)
        self.tuned = Tuned(attempts=2.0 * self.n, step=np.full(2, 0.5 / math.sqrt(self.n)))
        self.clear_counts()

    def clear_counts(self) -> None:
        self.transfer.tally = dict.fromkeys(self.transfer.tally, 0)
        # For each box, the volume moves tried and accepted, and those that it was too narrow for.
        self.volume_counts = np.zeros((2, 3))

    def sweep(self, tuning: bool) -> None:
        for box in self.boxes:
            box.sweep(tuning)
        first = self.systems[0]
        self.transfer.attempts = math.ceil(self.tuned["attempts"])
        self.transfer.sweep()
        random = Stream(first.key, first.sweeps, _VOLUME_STREAM)
        changed: set[int] = set()
        for k in [0] if self.pressure is None else [0, 1]:
            changed |= self._try_volumes(random, k)
        for k in changed:
            self.boxes[k].chain.refresh()
        if tuning and first.sweeps % _ROUND == 0:
            self._tune()

    def _tune(self) -> None:
        tried, accepted, _ = self.volume_counts.T
        surplus = (accepted - _VOLUME_ACCEPTANCE * tried) / np.maximum(tried, 1)
        self.tuned.adjust("step", surplus, 1e-9, _LONGEST_STEP)
        lacking = 1 - self.transfer.tally["accepted"] / (_ROUND * _TRANSFERRED * self.n)
        self.tuned.adjust("attempts", max(lacking, -1), *np.multiply(_ATTEMPTS, self.n))
        self.clear_counts()

    def _try_volumes(self, random: Stream, k: int) -> set[int]:
        """A step in ln V of box k, or else in ln(V₀ / V₁). Returns the boxes that changed."""
        step = self.tuned["step"][k] * (2 * random.uniform() - 1)
        growths = {k: step}
        if self.pressure is None:
            share = self.systems[0].volume / (self.systems[0].volume + self.systems[1].volume)
            shrinkage = math.log1p(share * math.expm1(step))
            growths = {0: step - shrinkage, 1: -shrinkage}
        self.volume_counts[k, 0] += 1
        for b, growth in growths.items():
            if half_box(self.systems[b].box) * math.exp(growth / 3) < self.boxes[b].narrowest:
                self.volume_counts[b, 2] += 1
                return set()
        cost, starts = 0.0, {}
        for b, growth in growths.items():
            system = self.systems[b]
            before = system.energy() + (self.pressure or 0) * system.volume
            starts[b] = system.snapshot()
            scale_box(system, math.exp(growth / 3))
            after = system.energy() + (self.pressure or 0) * system.volume
            cost += (after - before) / self.kT - (population(system) + 1) * growth
        if not random.metropolis(cost):
            for b, start in starts.items():
                self.systems[b].restore(start)
            return set()
        if self.systems[k].volume > self._largest_volume:
            raise ValueError(
                f"at pressure {self.pressure:g} the volume runs away: check it and its units"
            )
        self.volume_counts[k, 1] += 1
        return set(growths)
