"""CO2 and N2 in the silica zeolite LTA, whose small cages the gases cannot enter."""

import json
import tempfile
from pathlib import Path

from _common import parse_arguments, plt, save
from ase.spacegroup import crystal

import shmcmd

# TraPPE-zeo: Bai, Tsapatsis and Siepmann, J. Phys. Chem. C 117, 24375 (2013). In RASPA3's form.
FORCE_FIELD = {
    "PseudoAtoms": [{"name": "Si", "charge": 1.5}, {"name": "O", "charge": -0.75}],
    "SelfInteractions": [
        {"name": "Si", "type": "lennard-jones", "parameters": [22.0, 2.30]},
        {"name": "O", "type": "lennard-jones", "parameters": [53.0, 3.30]},
    ],
    "TruncationMethod": "truncated",
    "TailCorrections": True,
    "CutOff": 11.9,
}


def lta():
    """The idealised framework of the International Zeolite Association's database."""
    sites = [(0, 0.1823, 0.3684), (0, 0.2122, 0.5), (0.1103, 0.1103, 0.3384), (0, 0.2967, 0.2967)]
    return crystal(["Si", "O", "O", "O"], sites, spacegroup=221, cellpar=[11.919] * 3 + [90] * 3)


def main():
    arguments = parse_arguments(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "force_field.json")
        path.write_text(json.dumps(FORCE_FIELD))
        found = shmcmd.adsorption.isotherm(
            lta(),
            {"CO2": 0.15, "N2": 0.85},
            temperature_K=298,
            pressure_bar=[1, 10] if arguments.quick else [0.3, 1, 3, 10, 30],
            force_field=path,
            block_pockets=True,
            equilibrate=200,
            sweeps=600 if arguments.quick else 4000,
            seed=1,
        )
    print(found)

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    for gas in found.henry:
        left.errorbar(*found.curve("pressure_bar", f"loading_{gas}"), marker="o", label=gas)
    left.set(xscale="log", xlabel="pressure (bar)", ylabel="loading (mol/kg)")
    left.legend()
    right.errorbar(*found.curve("pressure_bar", "selectivity_CO2_N2"), marker="o")
    ideal = found.henry["CO2"].mean / found.henry["N2"].mean
    right.axhline(ideal, linestyle=":", label="ratio of the Henry coefficients")
    right.set(xscale="log", xlabel="pressure (bar)", ylabel="selectivity for CO2")
    right.legend()
    save(arguments.out, "flue_gas", figure, found.to_dict())


if __name__ == "__main__":
    main()
