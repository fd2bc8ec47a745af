"""Stores a sample of the present checkpoint format, and the values that it must give back.

Run it when the format gets a new version. The samples of released versions stay as they are.
"""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path

import shmcmd
from shmcmd._run.checkpoint.archive import VERSION
from shmcmd.cli import main

COMMAND = (
    "run --n 32 --density 0.2 --composition Ar=3,Kr=1 --sigma Ar=1,Kr=1.1 --rc 2 --truncation tail "
    "--kT 2 --pressure 0.4 --move exact,metropolis,rbshmc,hmc,swap --full-test --rdf --rdf-bins 5 "
    "--heat-capacity --equilibrate 30 --sweeps 20 --seed 7 --checkpoint sample.npz --quiet"
)
SHORT = "--equilibrate 30 --sweeps 20 --seed 7 --checkpoint sample.npz --quiet"
# By the end of the file's name.
COMMANDS = {
    "": COMMAND,
    "-molecules": f"run --molecule CO2 --box 25 --temperature-K 300 --fugacity-bar 10 {SHORT}",
    "-salt": "run --box 8 --kT 1 --potential hard-sphere --charges Na=1,Cl=-1 "
    f"--coulomb-constant 1.68 --activity NaCl=0.001 {SHORT}",
}


def store(ending, command):
    path = Path(__file__).resolve().with_name(f"version{VERSION}{ending}.npz")
    if path.exists():
        raise SystemExit(f"{path.name} is stored already, and must stay as it is")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        if status := main(command.split()):
            raise SystemExit(status)
        shutil.copyfile("sample.npz", path)
    sampler = shmcmd.Sampler.load(path)
    values = {
        "energy": sampler.result["energy"].series.tolist(),
        "acceptance": sampler.result.acceptance,
    }
    path.with_suffix(".json").write_text(json.dumps(values, indent=1) + "\n")


if __name__ == "__main__":
    for ending, command in COMMANDS.items():
        store(ending, command)
