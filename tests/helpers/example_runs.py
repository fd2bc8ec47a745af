"""Runs an example as a user would."""

import json
import subprocess
import sys

from helpers import ROOT


def run_example(name, out):
    script = ROOT / "examples" / f"{name}.py"
    subprocess.run([sys.executable, script, "--quick", "--out", out], check=True)
    assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    return json.loads((out / f"{name}.json").read_text())
