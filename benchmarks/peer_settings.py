"""The peers' settings, by state. tune_peers.py searches for them.

A `step` is the longest whose bias in the energy is under 0.1 %. In the supercritical fluid,
GROMACS is limited by stability instead: at 0.016 a long run blows up. The energy of the gas varies
too much to show so small a bias, so it takes the steps of the supercritical fluid.
"""


def _dynamics(step: float, thermostat: tuple[str, float], neighbours: float, every: int) -> dict:
    return {"step": step, "thermostat": thermostat, "neighbours": neighbours, "every": every}


SETTINGS: dict[str, dict[str, dict]] = {
    "gas": {
        # A list that lasts longer lets fast atoms fly into others that it does not hold.
        "GROMACS": _dynamics(0.015, ("rescaling", 0.01), 10, 8),
        "LAMMPS": _dynamics(0.0055, ("rescaling", 0.005), 1.5, 8),
        "Metropolis": {"step": 15.0},
    },
    "supercritical": {
        "GROMACS": _dynamics(0.015, ("Nose-Hoover", 0.15), 10, 3),
        "LAMMPS": _dynamics(0.0055, ("Nose-Hoover", 0.025), 0.5, 4),
        "Metropolis": {"step": 0.14},
    },
    "liquid": {
        "GROMACS": _dynamics(0.024, ("Nose-Hoover", 0.3), 15, 3),
        "LAMMPS": _dynamics(0.009, ("Nose-Hoover", 0.05), 0.5, 4),
        "Metropolis": {"step": 0.07},
    },
}
# A step that a careful user would take without measuring its bias.
CAUTIOUS_GROMACS = {"step": 0.008, "thermostat": ("rescaling", 0.008), "every": 4}
