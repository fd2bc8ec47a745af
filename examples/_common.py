"""What every example shares: its arguments, and saving its picture and figures."""

import argparse
import json
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np

matplotlib.use("Agg")

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

__all__ = ["parse_arguments", "plt", "save"]


def parse_arguments(description: str | None) -> argparse.Namespace:
    """Reads --out and --quick, and makes the folder before any time is spent."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="folder for the PNG and the JSON"
    )
    parser.add_argument("--quick", action="store_true", help="a small run of a few seconds")
    arguments = parser.parse_args()
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot use {arguments.out} as the --out folder: {error.strerror}")
    return arguments


def save(out: Path, name: str, figure: Figure, results: dict[str, Any]) -> None:
    """Writes NAME.json and NAME.png. The results may hold NumPy numbers and arrays."""
    numbers, picture = out / f"{name}.json", out / f"{name}.png"
    text = json.dumps(results, indent=2, default=lambda value: np.asarray(value).tolist())
    numbers.write_text(text + "\n")
    figure.savefig(picture, dpi=100)
    plt.close(figure)
    # A palette makes the file a third of the size.
    with Image.open(picture) as image:
        small = image.convert("RGB").quantize(256, dither=Image.Dither.NONE)
    small.save(picture, optimize=True)
    print(f"wrote {picture} and {numbers}")
