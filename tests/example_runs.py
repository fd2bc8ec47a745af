"""Runs an example as a user would."""

import json
import subprocess
import sys
from pathlib import Path


def run_example(name, out):
    script = Path(__file__).parents[1] / "examples" / f"{name}.py"
    subprocess.run([sys.executable, script, "--quick", "--out", out], check=True)
    assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    return json.loads((out / f"{name}.json").read_text())
