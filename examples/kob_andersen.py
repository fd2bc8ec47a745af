"""Kob and Andersen's 80:20 mixture: g(r) by species pair, and how rarely identity swaps succeed.

At its usual density of 1.2, the large atom hardly ever fits the place of a small one, so Swap is
exact but of no help there. It pays at lower densities, or where the sizes are closer.
"""

import warnings

from _common import parse_arguments, plt, save

import shmcmd
from shmcmd.moves import ExactRBSHMC, Swap
from shmcmd.observables import RDF

KT = 1.0
SIGMA = {"Ni": 1.0, "P": 0.88, ("Ni", "P"): 0.8}
POTENTIAL = shmcmd.LennardJones(
    epsilon={"Ni": 1.0, "P": 0.5, ("Ni", "P"): 1.5},
    sigma=SIGMA,
    rc={pair: 2.5 * sigma for pair, sigma in SIGMA.items()},
)


def main():
    arguments = parse_arguments(__doc__)
    n, sweeps = (160, 600) if arguments.quick else (500, 10_000)
    # No accepted swap is a finding here, not a fault.
    warnings.filterwarnings("ignore", "no Swap move was accepted")
    swap, rates = Swap(rate=1.0), {}
    for density in (0.7, 0.8, 0.9, 1.0, 1.1, 1.2):
        atoms = shmcmd.lj_fluid(n, density, composition={"Ni": 80, "P": 20})
        atoms.calc = POTENTIAL
        measured = RDF(r_max=2.5, bins=125)
        moves = [ExactRBSHMC(), swap]
        sampler = shmcmd.Sampler(atoms, kT=KT, moves=moves, observables=measured, seed=1)
        sampler.equilibrate(sweeps // 3)
        result = sampler.run(sweeps)
        rates[density] = result.acceptance["Swap"]
        attempts = round(swap.rate * n) * sweeps
        print(f"density {density}: {rates[density] * attempts:.0f} of {attempts} swaps accepted")
    print(result)

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for pair in (("Ni", "Ni"), ("Ni", "P"), ("P", "P")):
        rdf = result.rdf[pair]
        left.errorbar(rdf.r, rdf.g, rdf.error, label="–".join(pair))
    left.set(xlabel="r", ylabel="g(r)", xlim=(0.5, 2.5), title=f"density {density}, kT = {KT}")
    left.legend()
    right.semilogy(*zip(*((x, rate) for x, rate in rates.items() if rate), strict=True), "o-")
    if never := [x for x, rate in rates.items() if not rate]:
        right.plot(never, [1 / attempts] * len(never), "kv", label=f"none in {attempts:,}")
        right.legend()
    right.set(xlabel="density", ylabel="acceptance", title="Identity swaps")
    results = {"swap_acceptance": rates, "swap_attempts": attempts, "densest": result.to_dict()}
    save(arguments.out, "kob_andersen", figure, results)


if __name__ == "__main__":
    main()
