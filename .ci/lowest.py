"""Prints the requirements in pyproject.toml, each pinned to the lowest version that it allows.

Usage: lowest.py build | run
"""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))
lists = {"build": project["build-system"]["requires"], "run": project["project"]["dependencies"]}
for requirement in lists[sys.argv[1]]:
    if ">=" not in requirement:
        sys.exit(f"pyproject.toml gives no lowest version of {requirement}")
    print(requirement.replace(">=", "=="))
