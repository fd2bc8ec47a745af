"""The compiled kernels. Nothing here is public."""

from importlib.util import find_spec

if find_spec(f"{__name__}.rng") is None:
    # An unbuilt checkout in the working directory shadows the installed package.
    import sys
    from pathlib import Path

    __path__ += [str(Path(entry, "shmcmd", "_core")) for entry in sys.path]
    if find_spec(f"{__name__}.rng") is None:
        raise ImportError("shmcmd's kernels are not built: run `pip install .` in the checkout")
