"""Splined potentials through the sampler."""

import numpy as np
import pytest
from helpers.exact import dimer_law, lj
from helpers.marks import slow
from helpers.sampling import check, sample
from helpers.systems import dimer, fluid

import shmcmd
from shmcmd import LennardJones, PairPotential, moves

pytestmark = pytest.mark.filterwarnings("ignore::shmcmd.ShortRunWarning")

EXACT = {
    "ExactRBSHMC": moves.ExactRBSHMC(),
    "Metropolis": moves.Metropolis(),
    "HMC": slow(moves.HMC(steps=4, dt=0.04)),
    "RBSHMC, full test": moves.RBSHMC(full_test=True),
    "RBMC, full test": moves.RBMC(full_test=True),
    "SHMC, full test": moves.SHMC(full_test=True),
}


@pytest.mark.parametrize("move", EXACT.values(), ids=EXACT)
def test_every_exact_move_samples_a_splined_dimer(move):
    edge, rc, kT = 3.2, 1.55, 0.5
    atoms = dimer(edge, PairPotential(lj, rc=rc, truncation="cut"))
    result = sample(atoms, 16_000, 2000, sample_every=4, kT=kT, moves=move)
    right, warmer = (dimer_law(lj, rc, edge, t) for t in (kT, 3 * kT))
    check(result["energy"], right.mean(right.energy), warmer.mean(warmer.energy))


@pytest.mark.parametrize("kind", [moves.RBSHMC, moves.SHMC, moves.RBMC])
def test_the_published_moves_treat_a_spline_as_the_built_in_potential(kind):
    def run(calc, kT=2.0):
        move = kind(dt=0.001 if kind is moves.RBMC else 0.02)
        return sample(fluid(32, 0.4, calc), 2500, kT=kT, moves=move)["energy"]

    settings = {"rc": "half-box", "truncation": "tail"}
    without_tail = LennardJones(rc="half-box", truncation="cut")
    check(run(PairPotential(lj, **settings)), run(LennardJones(**settings)), run(without_tail))


@pytest.mark.parametrize("form", ["function", slow("table")])
def test_the_far_test_and_the_tail_of_a_spline_agree_with_the_built_in_potential(form):
    r = np.linspace(0.6, 6.0, 2000)
    settings = {"rc": "half-box", "truncation": "tail"}
    splined = PairPotential(lj if form == "function" else (r, lj(r)), **settings)
    # So short a near radius leaves much of the attraction to the far test.
    move = moves.ExactRBSHMC(near_radius=1.5)
    found = sample(fluid(64, 0.3, splined), 4000, kT=1.6, moves=move)
    right, no_tail = (
        sample(fluid(64, 0.3, calc), 4000, kT=1.6, moves=moves.Metropolis(), seed=2)
        for calc in (LennardJones(**settings), LennardJones(rc="half-box", truncation="cut"))
    )
    check(found["energy"], right["energy"], no_tail["energy"])
    check(found["pressure"], right["pressure"])


@pytest.mark.validation
def test_a_spline_with_swaps_at_constant_pressure_agrees_with_the_built_in_potential():
    epsilon = {("Ar", "Ar"): 1.0, ("Ar", "Kr"): 1.2, ("Kr", "Kr"): 0.4}
    curves = {pair: lambda r, depth=depth: lj(r, depth) for pair, depth in epsilon.items()}
    settings = {"rc": "half-box", "truncation": "tail"}

    def run(calc, pressure=1.0):
        atoms, chosen = fluid(16, 0.4, calc, {"Ar": 1, "Kr": 1}), [moves.Metropolis(), moves.Swap()]
        return sample(atoms, 2000, kT=2.5, pressure=pressure, moves=chosen)["density"]

    built_in = LennardJones(epsilon=epsilon, **settings)
    check(run(PairPotential(curves, **settings)), run(built_in), run(built_in, 2.0))


READY_MADE = {
    "Morse": lambda: shmcmd.Morse(epsilon=1.0, r0=1.1, rho0=4.0, rc="half-box"),
    "Yukawa": lambda: shmcmd.Yukawa(amplitude=3.0, kappa=0.4, rc="half-box"),
    "Mie": lambda: shmcmd.Mie(n=9, m=5, rc="half-box", truncation="tail"),
    "WCA": shmcmd.WCA,
}


@pytest.mark.parametrize("name", [x if x == "Mie" else slow(x) for x in READY_MADE])
def test_ready_made_potentials_sample_as_metropolis_does(name):
    def run(move, kT=2.0):
        return sample(fluid(48, 0.3, READY_MADE[name]()), 3000, kT=kT, moves=move)

    right, warmer = run(moves.Metropolis()), run(moves.Metropolis(), kT=4.0)
    for move in (moves.ExactRBSHMC(), moves.ExactRBSHMC(near_radius=2.0)):
        found = run(move)
        check(found["energy"], right["energy"], warmer["energy"])
        check(found["pressure"], right["pressure"], warmer["pressure"])
