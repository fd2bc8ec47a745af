"""The Gibbs ensemble: its run, and the sorting of its samples into two phases."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np
from ase import Atoms

from .._common.checks import count, positive, seed_or_random
from .._common.export import aligned
from .._common.statistics import DriftWarning, Estimate, ShortRunWarning, estimate, is_drifting
from .._run.record import Record
from .._system.ensemble import checked_kT
from ..observables._base import ratio
from ..replicas._plan import Progress, checked_progress
from ._boxes import Boxes
from ._particles import checked_copy, mobile_species, refuse_ions

# Accepted transfers in production, for each particle, below which the numbers have not mixed.
_FEWEST_TRANSFERS = 10
_MOST_BLOCKED = 0.01  # of the volume moves
_MOST_EMPTY = 0.5  # of the samples
# Of two boxes of one phase, the gap in density is Gaussian, and its size has a mean of 1.3 spreads.
_LEAST_GAP = 2.5
_SWEEPS_BETWEEN_REPORTS = 50


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TwoPhases:
    """What `gibbs` found. ``print`` gives a table.

    Attributes
    ----------
    liquid, vapor : dict
        For the denser and the thinner phase, an `Estimate` of "density", "pressure", "energy",
        "volume" and "n"; of "energy_per_atom" or "energy_per_molecule"; and for each species or
        molecule, of "n_Ar", the mole fraction "x_Ar" and "ln_activity_Ar". Numbers and densities
        count molecules. The activities of the two should agree. So should the pressures, but for
        the impulse at the cutoff, which "cut" leaves out and "tail" takes from a uniform fluid.
    atoms : tuple of ase.Atoms
        The last configurations of the liquid and the vapor, from which `gibbs` can go on.
    acceptance : dict
        The share of the "Transfer" and the "Volume" moves that were accepted.
    kT : float
        The temperature, as an energy.
    sweeps, seed : int
        Those of the run.
    notes : tuple of str
        What a reader of the averages should know. Each was also given as a warning.
    """

    liquid: dict[str, Estimate]
    vapor: dict[str, Estimate]
    atoms: tuple[Atoms, Atoms]
    acceptance: dict[str, float]
    kT: float
    sweeps: int
    seed: int
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"TwoPhases(densities {self.liquid['density']} and {self.vapor['density']})"

    def __str__(self) -> str:
        rows = [
            [name.replace("_", " "), *(str(x.get(name, "")) for x in (self.liquid, self.vapor))]
            for name in self.liquid | self.vapor
        ]
        return "\n".join(
            [
                f"Gibbs ensemble at kT = {self.kT:g}, {self.sweeps} sweeps, seed {self.seed}\n",
                aligned([["", "liquid", "vapor"], *rows]) + "\n",
                *(f"acceptance of {name}: {100 * x:.3g}%" for name, x in self.acceptance.items()),
                *(f"note: {note}" for note in self.notes),
            ]
        )


def gibbs(
    atoms: Atoms | Sequence[Atoms],
    *,
    equilibrate: int,
    sweeps: int,
    kT: float | None = None,
    temperature_K: float | None = None,
    pressure: float | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> TwoPhases:
    """Samples two boxes that exchange particles and volume, and so become coexisting phases.

    Parameters
    ----------
    atoms : ase.Atoms, or a pair of them
        Both boxes start as copies of it. Its density, and its composition, should lie between
        those of the phases. Of a pair, the first gives the potential. They are not changed.
    equilibrate, sweeps : int
        The numbers of sweeps of equilibration and of production. A sweep moves each particle
        once, and tries a tuned number of transfers and a change of the volumes.
    kT, temperature_K : float, optional
        The temperature, as an energy or in kelvin. Give exactly one.
    pressure : float, optional
        For a mixture: each box is held at this pressure. By default the total volume is constant.
    seed : int, optional
        Fixes the run. By default one is drawn.
    progress : callable, optional
        Is called with the number of sweeps done, and their total.

    Returns
    -------
    TwoPhases
        Samples are sorted by phase and not by box, so the boxes may trade roles.
    """
    starts = _starts(atoms)
    kT, seed = checked_kT(kT, temperature_K), seed_or_random(seed)
    equilibrate, sweeps = count("equilibrate", equilibrate, minimum=0), count("sweeps", sweeps)
    report = checked_progress(progress)
    species = sorted({name for start in starts if len(start) for name in mobile_species(start)})
    if pressure is not None:
        pressure = positive("pressure", pressure)
        if len(species) == 1:
            raise ValueError(
                "a pure substance coexists at only one pressure, which gibbs finds: leave out "
                "pressure=, which is for mixtures"
            )
    for start in starts:
        refuse_ions(start, species, "gibbs")
    boxes = Boxes(starts, species, kT, pressure, seed)
    if boxes.systems[0].model.field is not None:
        raise ValueError("gibbs changes the volumes, so it takes no ExternalField: use macrostates")
    records = Record(), Record()
    # For each sweep, box and species: the number, the trial insertions and their weights.
    samples, volumes = np.zeros((sweeps, 2, len(species), 3)), np.zeros((sweeps, 2))
    for sweep in range(-equilibrate, sweeps):
        if (sweep + equilibrate) % _SWEEPS_BETWEEN_REPORTS == 0:
            report(sweep + equilibrate, equilibrate + sweeps)
        if sweep == 0:
            boxes.clear_counts()
        boxes.transfer.insertions = insertions = np.zeros((2, len(species), 2))
        boxes.sweep(tuning=sweep < 0)
        if sweep >= 0:
            samples[sweep, ..., 1:] = insertions
            for k, box in enumerate(boxes.boxes):
                box.simulation.measurement.sample(records[k])
                samples[sweep, k, :, 0] = box.system.populations[boxes.transferred]
                volumes[sweep, k] = box.system.volume
    report(equilibrate + sweeps, equilibrate + sweeps)
    columns = {
        name: np.column_stack([record.column(name) for record in records])
        for name in ("pressure", "energy")
    }
    return _result(boxes, species, columns | {"volume": volumes}, samples, seed)


def _starts(atoms: Atoms | Sequence[Atoms]) -> list[Atoms]:
    pair = list(atoms) if isinstance(atoms, list | tuple) else [atoms, atoms]
    if len(pair) != 2:
        raise ValueError(f"gibbs starts from one ase.Atoms or a pair, not from {len(pair)}")
    first, second = checked_copy(pair[0], "gibbs"), pair[1]
    if isinstance(second, Atoms):
        second = second.copy()
        second.calc = first.calc
    starts = [first, checked_copy(second, "gibbs")]
    if any(start.constraints for start in starts):
        raise ValueError("gibbs changes the volumes, so it takes no fixed atoms: use macrostates")
    if not any(map(len, starts)):
        raise ValueError("there are no atoms: gibbs shares out those that it is given")
    return starts


def _liquid_box(densities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each sample, which box is the liquid, and how far apart the boxes are.

    They are told apart along the direction in which their partial densities differ most. That also
    serves for two liquids of the same density.
    """
    differences = densities[:, 0] - densities[:, 1]
    direction = np.linalg.eigh(differences.T @ differences)[1][:, -1]
    gaps = differences @ direction
    if np.sign(gaps) @ differences.sum(axis=1) < 0:
        gaps = -gaps
    return (gaps < 0).astype(int), np.abs(gaps)


def _result(
    boxes: Boxes, species: list[str], columns: dict[str, np.ndarray], samples: np.ndarray, seed: int
) -> TwoPhases:
    liquid_box, gaps = _liquid_box(samples[..., 0] / columns["volume"][..., None])
    sweeps = np.arange(len(samples))
    body = "molecule" if boxes.systems[0].model.molecules else "atom"
    liquid, vapor = (
        _phase(species, body, {k: x[sweeps, box] for k, x in columns.items()}, samples[sweeps, box])
        for box in (liquid_box, 1 - liquid_box)
    )
    tally, (tried, accepted, _) = boxes.transfer.tally, boxes.volume_counts.sum(axis=0)
    doubts = _doubts(boxes, {"liquid": liquid, "vapor": vapor}, gaps)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    last = [box.simulation.binding.publish() for box in boxes.boxes]
    return TwoPhases(
        liquid,
        vapor,
        atoms=(last[liquid_box[-1]], last[1 - liquid_box[-1]]),
        acceptance={
            "Transfer": tally["accepted"] / tally["attempted"],
            "Volume": float(accepted / tried),
        },
        kT=boxes.kT,
        sweeps=len(samples),
        seed=seed,
        notes=tuple(map(str, doubts)),
    )


def _phase(
    species: list[str], body: str, columns: dict[str, np.ndarray], samples: np.ndarray
) -> dict[str, Estimate]:
    """What has no meaning, such as the composition of a box that stayed empty, is left out."""
    n = samples[..., 0].sum(axis=1)
    series = {"density": n / columns["volume"], **columns, "n": n}
    found = {name: estimate(values) for name, values in series.items()}
    if n.any():
        found[f"energy_per_{body}"] = ratio(columns["energy"], n)
    for name, (number, trials, weights) in zip(species, samples.transpose(1, 2, 0), strict=True):
        found[f"n_{name}"] = estimate(number)
        if n.any():
            found[f"x_{name}"] = ratio(number, n)
        if weights.any() and number.any():
            # Widom's mean weight is 1 / z, less the part of the states without this species.
            present, weight = estimate(number > 0), ratio(weights, trials)
            changes = present.series / present.mean - weight.series / weight.mean
            found[f"ln_activity_{name}"] = estimate(np.log(present.mean / weight.mean) + changes)
    return found


def _doubts(
    boxes: Boxes, phases: dict[str, dict[str, Estimate]], gaps: np.ndarray
) -> list[Warning]:
    doubts: list[Warning] = []
    if (transfers := boxes.transfer.tally["accepted"]) < _FEWEST_TRANSFERS * boxes.n:
        doubts.append(
            ShortRunWarning(
                f"transfers are too rare to trust: {transfers} were accepted, and {boxes.n} "
                f"particles need {_FEWEST_TRANSFERS * boxes.n}. Run for longer, or use macrostates"
            )
        )
    tried, _, blocked = boxes.volume_counts.sum(axis=0)
    if blocked > _MOST_BLOCKED * tried:
        limit = "three diameters" if boxes.boxes[0].follows_box else "twice the cutoff"
        doubts.append(
            UserWarning(
                f"a box would shrink below {limit} in {blocked / tried:.0%} of the volume moves, "
                "which were refused, so the pressures may differ and the result is biased: use "
                "more particles, a shorter rc, or a start that shares them out more evenly"
            )
        )
    if np.mean(phases["vapor"]["n"].series == 0) > _MOST_EMPTY:
        doubts.append(
            UserWarning(
                "one box was mostly empty: either there is only one phase at this state, or the "
                "vapor needs a larger box, which a lower density at the start gives it"
            )
        )
    elif gaps.mean() < _LEAST_GAP * gaps.std():
        doubts.append(
            UserWarning(
                "the boxes are not two distinct phases, and differ only since each sample is "
                "sorted: the state is near a critical point, or outside the two-phase region"
            )
        )
    watched = {
        f"{name} of the {phase}": x
        for phase, found in phases.items()
        for name, x in found.items()
        if name == "density" or name.startswith("x_")
    }
    if short := [name for name, x in watched.items() if not x.reliable]:
        text = f"the run is too short to trust the error of {', '.join(short)}: run more sweeps"
        doubts.append(ShortRunWarning(text))
    if drifting := [name for name, x in watched.items() if is_drifting(x.series)]:
        doubts.append(
            DriftWarning(f"still drifting: {', '.join(drifting)}. Equilibrate for longer")
        )
    return doubts
