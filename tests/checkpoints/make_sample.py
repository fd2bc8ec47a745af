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

if __name__ == "__main__":
    path = Path(__file__).resolve().with_name(f"version{VERSION}.npz")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        if status := main(COMMAND.split()):
            raise SystemExit(status)
        shutil.copyfile("sample.npz", path)
    sampler = shmcmd.Sampler.load(path)
    values = {
        "energy": sampler.result["energy"].series.tolist(),
        "acceptance": sampler.result.acceptance,
    }
    path.with_suffix(".json").write_text(json.dumps(values, indent=1) + "\n")
