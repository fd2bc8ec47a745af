"""Finds the voids of a crystal that no channel leads to."""

import numpy as np

# In kT. A barrier this high is crossed too seldom for an experiment to see it.
BARRIER = 15.0
_RIM = 2  # nodes, of the wall around a pocket


def pockets(passable: np.ndarray) -> np.ndarray:
    """The nodes of a periodic grid from which no passable path leads through the whole crystal."""
    from scipy import ndimage

    labels, n = ndimage.label(passable)
    # Regions that meet across a face, with the step from the cell of one to that of the other.
    links: dict[int, list[tuple[int, np.ndarray]]] = {}
    for axis, step in enumerate(np.eye(3, dtype=int)):
        faces = np.column_stack([labels.take(-1, axis).ravel(), labels.take(0, axis).ravel()])
        for a, b in np.unique(faces[faces.all(axis=1)], axis=0).tolist():
            links.setdefault(a, []).append((b, step))
            links.setdefault(b, []).append((a, -step))
    is_channel = np.zeros(n + 1, dtype=bool)
    cell_of: dict[int, np.ndarray] = {}
    for first in links:
        if first in cell_of:
            continue
        cell_of[first], group, endless = np.zeros(3, dtype=int), [first], False
        for a in group:
            for b, step in links[a]:
                if b not in cell_of:
                    cell_of[b] = cell_of[a] + step
                    group.append(b)
                # A region that is reached again in another cell goes on for ever.
                endless |= bool((cell_of[b] != cell_of[a] + step).any())
        is_channel[group] = endless
    channels = is_channel[labels]
    closed = passable & ~channels
    if not closed.any():
        return closed
    near = [ndimage.maximum_filter(x, 2 * _RIM + 1, mode="wrap") for x in (closed, channels)]
    return closed | (near[0] & ~near[1])
