"""A quick pass up and down in N, which lays out the windows and gives their chains a start."""

import itertools
import math
import threading

import numpy as np

from .._run.simulation import Simulation
from .._system.model import Model
from .._system.molecules import Template, distances
from ..replicas._plan import child_seed
from ._distribution import LEAST_FALL, highest_barrier
from ._walker import Walker, ideal_ln_activity
from ._windows import Window

# A chain needs a time of its square to cross a window, but a narrow one mixes the shapes of a
# droplet slowly, and wastes attempts at its walls.
_LINKS = 16
# In a small box, a window spans at most this much of ρσ³, since the densest links cost the most.
_WIDEST, _FEWEST_LINKS = 0.06, 4
_CROSSINGS = 2  # of each link, for a first guess of its activity
# P / ρkT at which a survey that has seen no barrier may stop.
# It is under 1 in any phases that can coexist.
_COMPRESSED = 1.0
_CLEAR_BARRIER = 4.0  # in ln Π: more than the errors of the survey could make
_SPARE_FALL = 3.5  # in ln Π at n_max, for the errors of the survey
_DENSEST = 1.2  # ρσ³


def survey(simulation: Simulation, n_max: int | None, seed: int) -> list[Window]:
    """From an empty box. Without `n_max`, it goes on until it has passed any liquid."""
    walker = Walker(simulation, threading.Event())
    system, windows = simulation.system, list[Window]()
    counted = system.model.components[walker.kernel.exchanged[0]]
    sigma = system.model.sigma.diagonal()[counted.types].max()
    most = n_max or max(math.ceil(_DENSEST * system.volume / sigma**3), 2)
    size = sigma**3 + 1.5 * sigma**2 * _length(system.model, counted)  # as of a spherocylinder
    width = min(max(_WIDEST * system.volume / size, _FEWEST_LINKS), _LINKS)
    count = math.ceil(most / width)
    edges = [most * k // count for k in range(count + 1)]

    def visit(low: int, excess: np.ndarray, side: int) -> dict:
        walker.enter(low, excess)
        walker.chain.refit()
        walker.learn(_CROSSINGS)
        return walker.state() | {"seed": child_seed(seed, low, side)}

    guess, links = 0.0, 0
    for low, high in itertools.pairwise(edges):
        state, links = visit(low, np.full(high - low, guess), 0), high - low
        no_blocks = np.zeros((0, links + 1, 3))
        windows.append(Window(low, [walker.excess], [state], [no_blocks] * 2, due=[-1, -1]))
        guess = walker.excess[links // 2 :].mean()
        if n_max is None and _is_past_liquid(windows, system.volume):
            break
    for window in reversed(windows):
        window.states.append(visit(window.low, window.excess[0], 1))
        window.excess.append(walker.excess)
    return windows


def _length(model: Model, body: Template) -> float:
    """Between its farthest sites that repel."""
    cores = body.positions[model.core_slope[body.types].any(axis=1)]
    return float(distances(cores).max(initial=0))


def _is_past_liquid(windows: list[Window], volume: float) -> bool:
    excess = np.concatenate([window.excess[0] for window in windows])
    ln_z = excess + ideal_ln_activity(0, len(excess), volume)
    ln_q, n = np.append(0, -np.cumsum(ln_z)), len(excess)
    barrier, (first, _, last) = highest_barrier(ln_q)
    recent = ln_z[-windows[-1].links :].mean()
    compressed = len(windows) > 2 and ln_q[-1] + n * recent > _COMPRESSED * n
    if barrier < _CLEAR_BARRIER and not compressed:
        return False
    tangent = ln_q[last] + (n - last) * (ln_q[last] - ln_q[first]) / (last - first)
    return bool(tangent - ln_q[-1] > LEAST_FALL + _SPARE_FALL)
