"""A run's plan and progress, which its checkpoints hold beside the sampler's state."""

import dataclasses
import os
import warnings
from pathlib import Path
from typing import Any, Self

from .._common.checks import count, flag, positive
from .._core.isa import KERNEL

DEFAULT_EVERY = 10
DEFAULT_CHECKPOINT_SECONDS = 60.0
REPORTS = ("csv", "plot")


@dataclasses.dataclass
class Job:
    equilibrate: int = 0
    sweeps: int = 0
    sample_every: int = 1
    every: int = DEFAULT_EVERY
    wrap: bool = True
    checkpoint_seconds: float = DEFAULT_CHECKPOINT_SECONDS
    files: dict[str, Path] = dataclasses.field(default_factory=dict)
    """By flag: trajectory, checkpoint, csv and plot."""
    replaceable: list[str] = dataclasses.field(default_factory=list)
    """The files that are the job's own, or that the user let it overwrite."""
    equilibrated: int = 0
    produced: int = 0
    last_frame: int = -1
    """The value of `produced` when the last frame was written."""
    mark: dict[str, Any] | None = None
    """The extent of the trajectory; None until its file has been made."""
    keep_topology: bool = False
    """Whether the trajectory's topology is an input of the job, and so is never replaced."""
    callables: dict[str, str] = dataclasses.field(default_factory=dict)
    """By flag, the MODULE:CALLABLE of a calculator or field."""

    @property
    def finished(self) -> bool:
        return self.equilibrated >= self.equilibrate and self.produced >= self.sweeps

    @property
    def frame_due(self) -> bool:
        """There is a frame as production starts, and after every `every` sweeps."""
        producing = self.equilibrated >= self.equilibrate
        return producing and self.produced % self.every == 0 and self.last_frame < self.produced

    def state(self) -> dict[str, Any]:
        folder = self.files["checkpoint"].resolve().parent
        files = {
            name: {"relative": os.path.relpath(file.resolve(), folder), "was": str(file.resolve())}
            for name, file in self.files.items()
            if name != "checkpoint"
        }
        return {**vars(self), "files": files, "kernel": KERNEL}

    @classmethod
    def restore(cls, state: dict[str, Any], checkpoint: Path) -> Self:
        """From a whole checkpoint. One that Sampler.save wrote is a job with nothing left to do."""
        if "job" in state:
            stored = {"keep_topology": False, "callables": {}} | state["job"]  # older jobs lack two
            job = cls(**{field.name: stored[field.name] for field in dataclasses.fields(cls)})
            job.files = {name: _locate(name, x, checkpoint) for name, x in stored["files"].items()}
            if stored["kernel"] != KERNEL:
                warnings.warn(
                    f"the checkpoint was written on the {stored['kernel']} kernel and this is "
                    f"{KERNEL}: the chain stays valid, but is not that of an unbroken run",
                    stacklevel=1,
                )
        else:
            job = cls(sweeps=state["record"]["sweeps"], produced=state["record"]["sweeps"])
        job.files["checkpoint"] = checkpoint
        job.replaceable = sorted({*job.replaceable, "checkpoint"})
        for name in ("equilibrate", "sweeps", "sample_every", "equilibrated", "produced"):
            count(name, getattr(job, name), minimum=0)
        count("every", job.every)
        count("last_frame", job.last_frame, minimum=-1)
        positive("checkpoint_seconds", job.checkpoint_seconds)
        flag("wrap", job.wrap)
        flag("keep_topology", job.keep_topology)
        return job


def _locate(name: str, stored: dict[str, str], checkpoint: Path) -> Path:
    """Files move with the checkpoint's folder, but those outside it may have stayed behind."""
    moved = Path(os.path.normpath(checkpoint.resolve().parent / stored["relative"]))
    stayed = Path(stored["was"])
    if not stored["relative"].startswith(os.pardir + os.sep) or moved.exists():
        return moved
    return stayed if (stayed if name == "trajectory" else stayed.parent).exists() else moved
