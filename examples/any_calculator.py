"""Liquid copper under ASE's EMT, and ethanol under GFN2-xTB if tblite is installed.

A fitted pair potential proposes, and the calculator decides.
"""

import numpy as np
from _common import parse_arguments, plt, save
from ase import Atoms
from ase.build import bulk, molecule
from ase.calculators.emt import EMT

import shmcmd
from shmcmd.observables import RDF, Function


def ethanol(equilibrate, sweeps):
    try:
        from tblite.ase import TBLite
    except ImportError:
        print("pip install tblite, to sample ethanol too")
        return None
    atoms = molecule("CH3CH2OH")
    atoms.calc = TBLite(method="GFN2-xTB", verbosity=0)
    torsion = Function("torsion", lambda atoms: atoms.get_dihedral(0, 1, 2, 3))
    sampler = shmcmd.Sampler(atoms, temperature_K=500, observables=torsion, seed=1)
    sampler.equilibrate(equilibrate)
    print(result := sampler.run(sweeps))
    return result


def main():
    arguments = parse_arguments(__doc__)
    cells, equilibrate, sweeps = (2, 15, 20) if arguments.quick else (3, 200, 1000)
    atoms = bulk("Cu", a=3.8, cubic=True).repeat(cells)
    atoms.calc = EMT()
    sampler = shmcmd.Sampler(atoms, temperature_K=1600, observables=RDF(bins=50, every=1), seed=1)
    sampler.equilibrate(equilibrate)
    result = sampler.run(sweeps)
    print(result)

    r = np.linspace(2.0, 5.5, 100)
    dimers = [Atoms("Cu2", [[0, 0, 0], [x, 0, 0]]) for x in r]
    molecular, results = ethanol(equilibrate, sweeps), {"copper": result.to_dict()}
    panels = 2 if molecular is None else 3
    figure, axes = plt.subplots(1, panels, figsize=(4.5 * panels, 4), layout="constrained")
    left, right = axes[:2]
    left.plot(r, [sampler.surrogate.get_potential_energy(dimer) for dimer in dimers], "k")
    left.set(xlabel="r (Å)", ylabel="u(r) (eV)", title="The fitted surrogate")
    rdf = result.rdf["Cu", "Cu"]
    right.errorbar(rdf.r, rdf.g, rdf.error)
    right.set(xlabel="r (Å)", ylabel="g(r)", title=f"{len(atoms)} atoms under EMT at 1,600 K")
    if molecular is not None:
        axes[2].hist(molecular["torsion"].series, bins=24, range=(0, 360))
        axes[2].set(xlabel="C–C–O–H (°)", ylabel="samples", title="Ethanol under GFN2-xTB at 500 K")
        results["ethanol"] = molecular.to_dict()
    save(arguments.out, "any_calculator", figure, results)


if __name__ == "__main__":
    main()
