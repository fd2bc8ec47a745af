"""A potential of your own: a core with a soft shoulder, whose two lengths compete in g(r)."""

import numpy as np
from _common import parse_arguments, plt, save

import shmcmd
from shmcmd.observables import RDF, ConfigurationalTemperature


def shoulder(r):
    return r**-12 + 1 - np.tanh(5 * (r - 1.7))


def main():
    arguments = parse_arguments(__doc__)
    n, sweeps = (128, 1000) if arguments.quick else (256, 40_000)
    potential = shmcmd.PairPotential(shoulder, rc=3.0)
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    results = {"kT": 0.6, "runs": []}
    for density in (0.1, 0.25, 0.4):
        atoms = shmcmd.lj_fluid(n, density)
        atoms.calc = potential
        measured = [RDF(r_max=3.4, bins=85), ConfigurationalTemperature(every=2)]
        sampler = shmcmd.Sampler(atoms, kT=results["kT"], observables=measured, seed=1)
        sampler.equilibrate(sweeps // 4)
        result = sampler.run(sweeps)
        print(result, end="\n\n")
        results["runs"].append(result.to_dict())
        rdf = result.rdf["Ar", "Ar"]
        right.errorbar(rdf.r, rdf.g, rdf.error, label=f"density {density}")

    r = np.linspace(0.9, 3.0, 300)
    left.plot(r, shoulder(r), "k")
    left.set(xlabel="r", ylabel="u(r)", title="r⁻¹² + 1 − tanh 5(r − 1.7)")
    right.set(xlabel="r", ylabel="g(r)", title=f"{n} particles at kT = {results['kT']}")
    right.legend()
    save(arguments.out, "own_potential", figure, results)


if __name__ == "__main__":
    main()
