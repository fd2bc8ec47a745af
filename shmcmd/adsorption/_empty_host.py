"""One molecule in the empty host: where it likes to be, and its mean Boltzmann factor."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._common.statistics import Estimate
from .._system.molecules import Template

Energies = Callable[[np.ndarray, np.ndarray], np.ndarray]

_VOXEL = 0.4  # Å
_MOST_VOXELS = 150_000
# Placements tried in each voxel. One that has shown nothing within so many kT of the best voxel
# after the first few is not tried again.
_ATOM_TRIALS, _MOLECULE_TRIALS, _FIRST_TRIALS, _HOPELESS = 8, 48, 8, 25.0
# Insertions go by powers of the Boltzmann factor, in these shares. The flatter ones find the room
# that is left in a full host, and the uniform one keeps every place within reach.
_POWERS_AND_SHARES = ((1.0, 0.65), (0.3, 0.34), (0.0, 0.01))
_BATCH, _FEWEST_BATCHES, _MOST_BATCHES, _PRECISION = 10_000, 50, 100, 2e-3


class Dilute(NamedTuple):
    weight: Estimate
    """The mean of exp(-U / kT) over all places and orientations."""
    energy: Estimate
    """The mean U of the molecule, in eV."""


def voxel_shape(cell: np.ndarray) -> tuple[int, ...]:
    lengths = np.linalg.norm(cell, axis=1)
    width = max(_VOXEL, (lengths.prod() / _MOST_VOXELS) ** (1 / 3))
    return tuple(np.ceil(lengths / width - 1e-6).astype(int).tolist())


def _energies(field: Energies, body: Template, centers: np.ndarray, arms: np.ndarray) -> np.ndarray:
    """`arms[k]` leads from the centres to site k."""
    total = np.zeros(len(centers))
    for type, arm in zip(body.types, arms, strict=True):
        total += field(centers + arm, np.full(len(centers), type, dtype=np.int32))
    return total


def _turned(body: Template, uniforms: np.ndarray) -> np.ndarray:
    """The arms, by site and then by row of `uniforms`: three numbers that give an orientation."""
    from scipy.spatial.transform import Rotation

    # Shoemake's uniform unit quaternion.
    radii, angles = np.sqrt([uniforms[:, 0], 1 - uniforms[:, 0]]), 2 * math.pi * uniforms.T[1:]
    turns = Rotation.from_quat(np.vstack([radii * np.cos(angles), radii * np.sin(angles)]).T)
    return np.tensordot(body.positions, turns.as_matrix(), axes=(1, 2))


def insertion_chances(field: Energies, cell: np.ndarray, body: Template, kT: float) -> np.ndarray:
    """For each voxel. They affect only the speed, so they may be rough."""
    from scipy.stats import qmc

    shape = voxel_shape(cell)
    steps = cell / np.reshape(shape, (3, 1))
    corners = np.indices(shape).reshape(3, -1).T @ steps
    trials = _MOLECULE_TRIALS if len(body.types) > 1 else _ATOM_TRIALS
    points = qmc.Halton(6, scramble=False).random(trials + 1)[1:]
    ln_weights, live = np.full(len(corners), -np.inf), np.arange(len(corners))
    arms = _turned(body, points[:, :3])
    for k, place in enumerate(points[:, 3:]):
        if k == _FIRST_TRIALS:
            live = np.flatnonzero(ln_weights > ln_weights.max() - _HOPELESS)
        energies = _energies(field, body, corners[live] + place @ steps, arms[:, k])
        ln_weights[live] = np.logaddexp(ln_weights[live], -energies / kT)
    if not ln_weights.max() > -_HOPELESS:
        raise ValueError(f"{body.name} fits nowhere in the host, or only where it is blocked")
    weights = np.exp(ln_weights - ln_weights.max())
    chances = sum(share * (x := weights**power) / x.sum() for power, share in _POWERS_AND_SHARES)
    return np.reshape(chances, shape)


def dilute_limit(
    field: Energies, cell: np.ndarray, body: Template, kT: float, chances: np.ndarray, seed: int
) -> Dilute:
    """By Widom's insertions, drawn by `chances`."""
    random, flat = np.random.default_rng(seed), chances.ravel()
    steps = cell / np.reshape(chances.shape, (3, 1))
    batches: list[tuple[float, float]] = []
    for done in range(1, _MOST_BATCHES + 1):
        voxels = np.repeat(np.arange(flat.size), random.multinomial(_BATCH, flat / flat.sum()))
        places = np.column_stack(np.unravel_index(voxels, chances.shape))
        arms = _turned(body, random.random((_BATCH if len(body.types) > 1 else 1, 3)))
        energies = _energies(field, body, (places + random.random((_BATCH, 3))) @ steps, arms)
        with np.errstate(over="ignore"):
            weights = np.exp(-energies / kT) / (flat[voxels] * flat.size)
        if not weights.max() < 1e150:
            raise ValueError(
                f"{body.name} is bound by {-energies.min() / kT:.0f} kT somewhere in the host, "
                "too much to be sampled: check the temperature, the charges and the parameters"
            )
        batches.append((weights.mean(), weights @ np.where(weights > 0, energies, 0) / _BATCH))
        means, moments = np.transpose(batches)
        if done >= _FEWEST_BATCHES and means.std() < _PRECISION * means.mean() * math.sqrt(done):
            break
    energy = moments.sum() / means.sum()
    linearised = energy + (moments - energy * means) / means.mean()
    return Dilute(_independent(means), _independent(linearised))


def _independent(batches: np.ndarray) -> Estimate:
    error = float(batches.std(ddof=1)) / math.sqrt(len(batches))
    return Estimate(float(batches.mean()), error, float(len(batches)), batches)
