"""The compiled kernels. Nothing here is public."""

from importlib.util import find_spec

if find_spec(f"{__name__}.rng") is None:
    # An unbuilt checkout in the working directory shadows the installed package.
    import sys
    from pathlib import Path

    folders = (Path(entry, "shmcmd", "_core") for entry in sys.path)
    __path__[:0] = [str(folder) for folder in folders if any(folder.glob("rng.*.so"))]
    if find_spec(f"{__name__}.rng") is None:
        raise ImportError("shmcmd's kernels are not built: run `pip install .` in the checkout")
