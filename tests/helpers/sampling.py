"""Runs a seeded chain, and compares its estimates with what they should be."""

import numpy as np

import shmcmd

LIMIT = 4.5  # standard errors


def sample(atoms, sweeps, equilibrate=300, sample_every=1, seed=1, **settings):
    sampler = shmcmd.Sampler(atoms, seed=seed, **settings)
    sampler.equilibrate(equilibrate)
    return sampler.run(sweeps, sample_every)


def deviation(found, expected):
    """In standard errors, from a number or another estimate."""
    if hasattr(expected, "error"):
        return abs(found.mean - expected.mean) / np.hypot(found.error, expected.error)
    return abs(found.mean - expected) / found.error


def check(found, right, *planted):
    """The estimate agrees with the right value, and is sharp enough to refuse each wrong one."""
    assert deviation(found, right) < LIMIT, (found, right)
    for wrong in planted:
        assert deviation(found, wrong) > LIMIT, (found, wrong)
