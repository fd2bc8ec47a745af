"""Bounds on the pair potential beyond the near radius, by cell offset, for the far test."""

import math
from itertools import combinations_with_replacement

import numpy as np

from .._core.system.far import DecouplingFarField, FarField
from .._core.system.system import System
from .layout import USUAL_CROWDING, Layout
from .model import Model

# The longest move of each class, in units of σ. A longer one needs larger bounds.
_LENGTHS = np.array([0.09, 0.13, 0.18, 0.25, 0.35, 0.5, 0.7, 1.0, np.inf])
_SAMPLES_PER_OCTAVE = 2048
# Covers what the potential does between samples. The kernel checks the bound on every draw.
_MARGIN = 1.02
# Where a longer near radius was measured to cost as much as the draws that it saves.
_DRAWS_PER_MOVE = 2.8
# For each site in a sweep: the pairs that decoupling the domains may draw, and the bonds that it
# may make. A tail that needs more is left coupled, and runs on one thread.
_MOST_PAIRS_DRAWN, _MOST_BONDS = 2.0, 0.1


def smooth_from(model: Model) -> float:
    """The bounds come from slopes, so the far pairs must meet no jump but that at the cutoff."""
    core = 0.0 if model.hard_core is None else model.hard_core.max()
    return 1.001 * max(core, model.inner_cutoff, *(step.radius for step in model.steps))


def choose_near_radius(system: System, model: Model) -> float:
    """The shortest radius at which the far test is cheap; infinite if the cutoff is close."""
    layout = system.cells.layout
    shortest = max(2.5 * model.sigma.max(), smooth_from(model))
    if not 1.25 * shortest < model.cutoff < math.inf:
        return math.inf
    r = np.geomspace(shortest, model.cutoff * (1 - 1e-12), 200)
    energies = [np.abs(model.pair(r, a, b)[0]) for a, b in np.ndindex(*model.sigma.shape)]
    bound = _largest_beyond(np.max(energies, axis=0))
    # A cell is bounded by its nearest corner, and has some 1.45 slots for each particle.
    cell_volume = math.prod(layout.widths)
    cells = 4 / 3 * math.pi * (r + cell_volume ** (1 / 3)) ** 3 / cell_volume
    beyond = np.cumsum((bound * np.gradient(cells))[::-1])[::-1]
    slots = 1.45 * min(system.crowding() or USUAL_CROWDING, USUAL_CROWDING)
    draws = slots * (bound * cells + beyond) / system.kT
    enough = r[draws <= _DRAWS_PER_MOVE]
    return float(enough[0]) if len(enough) and 1.25 * enough[0] < model.cutoff else math.inf


def far_field(system: System, model: Model, near_radius: float) -> FarField:
    boxes, nearest = _offset_boxes(system.cells.layout, model.cutoff)
    lengths = _LENGTHS * model.sigma.min()
    n_species = len(model.species)
    edge = np.zeros((n_species, n_species))
    bounds = np.zeros((3 + 2 * len(lengths), len(boxes)))
    for a, b in combinations_with_replacement(range(n_species), 2):
        if model.pair.cutoffs[a, b] > near_radius:
            edge[a, b] = edge[b, a] = model.pair(near_radius, a, b)[0]
            np.maximum(bounds, _bounds(model, a, b, near_radius, lengths, nearest), out=bounds)
    arguments = system, model.pair, system.kT, near_radius, edge, boxes, lengths, _MARGIN * bounds
    if span := _span_between_domains(system, model, near_radius):
        return DecouplingFarField(*arguments, lowest=span[0], highest=span[1])
    return FarField(*arguments)


def _span_between_domains(
    system: System, model: Model, near_radius: float
) -> tuple[float, float] | None:
    """The least and greatest energy of a pair in two domains of one colour.

    None if there are no such pairs, or decoupling them would cost too much.
    """
    layout = system.cells.layout
    if layout.clearance <= near_radius:
        return None
    if layout.clearance > model.cutoff:
        return 0.0, 0.0
    r = _sampled_radii(layout.clearance * (1 - 1e-9), model.cutoff)
    kinds = combinations_with_replacement(range(len(model.species)), 2)
    energies = np.array([model.pair(r, a, b)[0] for a, b in kinds])
    lowest, highest = _MARGIN * min(energies.min(), 0), _MARGIN * max(energies.max(), 0)
    # The mean energy of two sites at random, were they all of the most attractive kind.
    mean = energies.min(axis=0) @ (4 * math.pi * r**2 * np.gradient(r)) / system.volume
    colours = 2 ** sum(parts > 1 for parts in layout.domains)
    n = USUAL_CROWDING * math.prod(layout.cells)  # were the box as full as its dense part
    drawn = n / 2 * (highest - lowest) / system.kT
    bonds = n / colours * (highest - mean) / system.kT
    return (lowest, highest) if drawn <= _MOST_PAIRS_DRAWN and bonds <= _MOST_BONDS else None


def _sampled_radii(shortest: float, cutoff: float) -> np.ndarray:
    samples = 2 + int(_SAMPLES_PER_OCTAVE * math.log2(cutoff / shortest))
    return np.geomspace(shortest, cutoff * (1 - 1e-12), samples)


def _bounds(
    model: Model, a: int, b: int, near_radius: float, lengths: np.ndarray, nearest: np.ndarray
) -> np.ndarray:
    """The rows that FarField takes, for pairs of species a and b at `nearest` or farther."""
    cutoff = model.pair.cutoffs[a, b]
    r = _sampled_radii(near_radius, cutoff)
    u, force = model.pair(r, a, b)
    at = np.maximum(np.searchsorted(r, nearest, side="right") - 1, 0)
    rows = np.empty((3 + 2 * len(lengths), len(nearest)))
    for closing, sign in enumerate((1.0, -1.0)):
        # The far energy rises as a pair parts if u does, and as it closes if -u does.
        energy = np.append(sign * u, 0.0)
        steepest = _largest_beyond(np.maximum(-sign * force, 0))[at]
        jump = max(-energy[-2], 0.0)  # at the cutoff, which no slope accounts for
        any_length = _largest_beyond(_largest_beyond(energy) - energy)[at]
        rows[3 + closing : -2 : 2] = np.minimum(lengths[:-1, None] * steepest + jump, any_length)
        rows[closing - 2] = any_length
        rows[1 + closing] = _largest_beyond(energy)[at]  # for an insertion, and a deletion
    rows[0] = _largest_beyond(np.abs(u) + np.abs(r * force))[at]
    return rows * (nearest < cutoff)


def _largest_beyond(values: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(values[::-1])[::-1]


def _offset_boxes(layout: Layout, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
    """Boxes that tile the cell offsets within the cutoff, and the least distance to each.

    Boxes grow with their distance, so there are only about log³ of the number of cells.
    """
    axes = []
    for cells, width in zip(layout.cells, layout.widths, strict=True):
        last = min(int(cutoff / width) + 1, cells // 2 if cells else 2**28)
        spans, first = [(0, 1)], 1
        while first <= last:
            length = min(max(1, first // 3), last - first + 1)
            spans.append((first, 2 * length))
            first += length
        axes.append(np.array(spans, dtype=np.int32))
    picks = np.indices([len(spans) for spans in axes]).reshape(3, -1)
    boxes = np.stack([spans[pick] for spans, pick in zip(axes, picks, strict=True)], axis=1)
    gaps = np.maximum(boxes[:, :, 0] - 1, 0) * np.array(layout.widths)
    nearest = np.maximum(gaps.max(axis=1), np.sqrt((gaps**2).sum(axis=1) / layout.skew))
    within = nearest < cutoff
    return np.ascontiguousarray(boxes[within]), nearest[within] * (1 - 1e-9)
