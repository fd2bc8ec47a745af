"""Prices a change of the cell, which takes the sites along, and undoes it."""

import math
from itertools import combinations_with_replacement

import numpy as np

from .._core.rng import Stream
from .._core.system.scaling import count_far_changes, virial_tensor
from .far_bounds import choose_near_radius
from .geometry import half_box
from .model import Model
from .strain import Strain
from .system import Snapshot, System

# With more neighbours in range than this, it is faster to sample the far ones than to sum them.
_MOST_NEIGHBOURS_SUMMED = 700
# Of the sampled change in the far energy, in kT². Less takes more draws, and more is rejected more.
_FAR_VARIANCE = 0.04
_SAMPLES_PER_OCTAVE = 1024
# Covers what the potential does between samples. The kernel checks the bound on every draw.
_MARGIN = 1.05


def follows_half_box(system: System) -> bool:
    """Whether the cutoff grows with the cell, so that a scaling takes no pair across it."""
    return system.potential._follows_box and system.model.cutoff > 0.999 * half_box(system.box)


def choose_scaling_radius(system: System) -> float:
    """Beyond which pairs are sampled. It is that of single moves, whose running sums then serve."""
    in_range = system.n * 4 / 3 * math.pi * system.cutoff**3 / system.volume
    if system.coulomb is not None or system.model.molecules or in_range <= _MOST_NEIGHBOURS_SUMMED:
        return math.inf
    return choose_near_radius(system, system.model) if follows_half_box(system) else math.inf


class Straining:
    """`delta` makes the change, and `revert` may follow. `forget` must follow any other move."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.near_radius = math.inf
        self._now = _Sums()
        self._before: tuple[Snapshot, _Sums] | None = None

    def forget(self) -> None:
        self._now, self._before = _Sums(), None

    def knows_virial(self, strain: Strain) -> bool:
        """Whether `virial` tells how the energy changes. Jumps and fields have no forces."""
        model = self.system.model
        if model.hard_core is not None or model.field is not None:
            return False
        return strain.isotropic or not (model.coulomb or model.molecules)

    def virial(self, strain: Strain) -> float:
        """−dU/dx, of the pairs within the near radius."""
        system, now = self.system, self._now
        if strain.isotropic:
            if now.virial is None:
                now.virial = self._totals()[1] + system.constraint_virial()
            return now.virial / 3
        if now.tensor is None:
            now.tensor = virial_tensor(system)
        layout = system.cells.layout
        return float(np.vdot(layout.inverse @ strain.generator @ layout.cell, now.tensor))

    def _totals(self) -> tuple[float, float]:
        if self._now.totals is None:
            self._now.totals = self.system.totals(min(self.near_radius, self.system.cutoff))
        return self._now.totals

    def can_price(self, strain: Strain, step: float) -> bool:
        """Searches are right only in a box that is wider than the cutoff."""
        if not abs(step) <= strain.longest_step:
            return False
        if strain.growth:
            return True
        cell = strain.cell_after(self.system.box.cell.array, step)
        return bool(np.linalg.norm(np.linalg.inv(cell), axis=0).max() * self.system.cutoff < 0.75)

    def delta(self, strain: Strain, step: float, random: Stream) -> float:
        """The change in energy; or with far pairs, what takes its place in the Metropolis test."""
        system, sampled = self.system, self.near_radius < math.inf
        self._before = None
        before, factor = self._totals()[0], math.exp(step / 3)
        # The near pairs are those within the near radius in the smaller of the two boxes.
        if sampled and factor < 1:
            before += self._shell_energy(1 / factor)
        start = system.snapshot()
        self._before, self._now = (start, self._now), _Sums()
        had_tensor = self._before[1].tensor is not None
        if strain.isotropic:
            system.replace(system.scaled_positions(factor), start.cell * factor)
        else:
            cell = strain.cell_after(start.cell, step)
            shifts = system.centers() @ (start.layout.inverse @ (cell - start.cell))
            system.replace(start.positions + shifts, cell)
        if had_tensor:  # its sum gives the energy too
            self._now.tensor = virial_tensor(system)
        after = self._totals()[0]
        if sampled:
            after += self._shell_energy(factor) if factor > 1 else 0.0
            after += _far_change(system, start.model, factor, self.near_radius, random)
        return after - before

    def _shell_energy(self, stretch: float) -> float:
        """Of the pairs from the near radius out to so many times that."""
        system = self.system
        outer = system.pair_sums(min(stretch * self.near_radius, system.cutoff))[0]
        return outer - system.summed_energy

    def revert(self) -> None:
        if self._before is not None:
            start, self._now = self._before
            self.system.restore(start)
            self._before = None


class _Sums:
    """What has been summed in one state."""

    totals: tuple[float, float] | None = None
    virial: float | None = None
    """Of the centres of the bodies."""
    tensor: np.ndarray | None = None


def _far_change(
    system: System, old: Model, factor: float, near_radius: float, random: Stream
) -> float:
    """Stands for the change of the far energy, after the system has been scaled by `factor`.

    A pair whose energy has changed by Δ gets a Poisson number of events, with the mean
    (κ |Δ| + Δ / 2) / kT. In the reverse move Δ has the other sign. With these numbers as auxiliary
    variables, the pair's Boltzmann factor cancels from the Metropolis ratio, and each event leaves
    (κ − ½) / (κ + ½) if Δ > 0, or its inverse. That is exact for any κ that both moves share.
    """
    new, first = system.model, near_radius * max(factor, 1)
    if not first < new.cutoff * (1 - 1e-9):
        return 0.0
    samples = 2 + int(_SAMPLES_PER_OCTAVE * math.log2(new.cutoff / first))
    r = np.geomspace(first, new.cutoff * (1 - 1e-11), samples)
    shells = 4 / 3 * math.pi * np.diff(r**3) / system.volume
    counts, largest, expected = system.counts, np.zeros(samples), 0.0
    for a, b in combinations_with_replacement(range(system.n_types), 2):
        change = np.abs(new.pair(r, a, b)[0] - old.pair(r / factor, a, b)[0]) / system.kT
        np.maximum(largest, change, out=largest)
        expected += float(change[1:] @ shells) * counts[a] * counts[b] / (1 + (a == b))
    kappa = 1 + float(expected) / _FAR_VARIANCE  # the variance is Σ |Δ| / κ kT
    bounds = _MARGIN * np.maximum.accumulate(largest[::-1])[::-1]
    seed = int(random.uniform() * 2**53)
    surplus = count_far_changes(system, old.pair, factor, r, bounds, kappa, seed)
    return system.kT * surplus * math.log1p(1 / (kappa - 0.5))
