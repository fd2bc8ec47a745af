"""Carries out a job, in such an order that a kill at any moment loses only time."""

import contextlib
import importlib
import os
import shlex
import time

from .._common.export import remove_leftovers
from .._run import checkpoint as _checkpoint
from .._run.simulation import Simulation
from ..io._trajectory import TrajectoryFile
from . import _console
from ._job import REPORTS, Job
from ._signals import Signals

# Between looks at the clock and the signals. The chain does not depend on how it is cut.
_SECONDS_A_STRETCH = 0.05


class Runner:
    """Its caller holds the lock on the job's checkpoint."""

    def __init__(self, simulation: Simulation, job: Job, signals: Signals, resumed: bool) -> None:
        self.simulation, self.job, self.signals = simulation, job, signals
        self.writer: TrajectoryFile | None = None
        self.saved_at = time.monotonic()
        self.saved_sweeps = self.sweeps if resumed else None

    @property
    def sweeps(self) -> int:
        return self.job.equilibrated + self.job.produced

    def run(self, quiet: bool) -> None:
        try:
            with contextlib.ExitStack() as cleanup:
                cleanup.callback(self._close)
                self._prepare()
                with self.signals.held():
                    self._start()
                    self._sample(quiet)
                    if self.job.finished:
                        self._claim_reports()
                    self._save()
                    cleanup.close()
        except (KeyboardInterrupt, OSError) as error:
            if self.saved_sweeps is not None:
                checkpoint = shlex.quote(str(self.job.files["checkpoint"]))
                total = self.job.equilibrate + self.job.sweeps
                error.add_note(
                    f"{self.saved_sweeps} of {total} sweeps are saved: "
                    f"go on with `shmcmd resume {checkpoint}`"
                )
            raise

    def _close(self) -> None:
        if self.writer:
            self.writer.close()

    def _prepare(self) -> None:
        """All that may refuse the job, or be slow, before anything is made."""
        job, atoms = self.job, self.simulation.atoms
        if path := job.files.get("trajectory"):
            importlib.import_module("mdtraj")
            if job.mark is not None:
                self.writer = TrajectoryFile.resume(path, atoms, job.mark)
            else:
                self.writer = TrajectoryFile.prepare(
                    path,
                    atoms,
                    overwrite="trajectory" in job.replaceable,
                    wrap=job.wrap,
                    keep_topology=job.keep_topology,
                    varying_species=self.simulation.varying_species,
                )
        for path in job.files.values():
            remove_leftovers(path)

    def _start(self) -> None:
        """The checkpoint comes first, so that there is never a trajectory without one."""
        self._save()
        if self.writer and not self.writer.is_open:
            self.writer.create()
            self._save()

    def _sample(self, quiet: bool) -> None:
        job, stretch = self.job, 1
        self._write_frame()
        if job.finished:
            return
        total = job.equilibrate + job.sweeps
        with _console.progress(self._phase(), "sweeps", self.sweeps, total, quiet) as bar:
            while not job.finished and not self.signals.received:
                if time.monotonic() - self.saved_at >= job.checkpoint_seconds:
                    self._save()
                bar.set_description_str(self._phase(), refresh=False)
                started = time.monotonic()
                with self.signals.briefly(worth_waiting="checkpoint" in job.files):
                    done = self._advance(stretch)
                pace = done / max(time.monotonic() - started, 1e-9)
                stretch = max(1, min(2 * stretch, int(pace * _SECONDS_A_STRETCH)))
                self._write_frame()
                bar.update(done)

    def _phase(self) -> str:
        return "equilibrating" if self.job.equilibrated < self.job.equilibrate else "sampling"

    def _advance(self, most: int) -> int:
        job = self.job
        if job.equilibrated < job.equilibrate:
            sweeps = min(most, job.equilibrate - job.equilibrated)
            self.simulation.equilibrate(sweeps)
            job.equilibrated += sweeps
            return sweeps
        sweeps = min(most, job.sweeps - job.produced)
        if self.writer:
            sweeps = min(sweeps, job.every - job.produced % job.every)
        for _ in self.simulation.irun(sweeps, job.sample_every or None, interval=sweeps):
            pass
        job.produced += sweeps
        return sweeps

    def _write_frame(self) -> None:
        if self.writer and self.job.frame_due:
            self.writer.write()
            self.job.last_frame = self.job.produced

    def _claim_reports(self) -> None:
        """So that a resumed job may replace them, but not a stranger's file of the same name."""
        job = self.job
        free = [x for x in REPORTS if x in job.files and not os.path.lexists(job.files[x])]
        job.replaceable = sorted({*job.replaceable, *free})

    def _save(self) -> None:
        job = self.job
        if "checkpoint" in job.files:
            if self.writer and self.writer.is_open:
                job.mark = self.writer.mark()
            state = {**self.simulation.state(), "job": job.state()}
            overwrite = "checkpoint" in job.replaceable
            _checkpoint.write(job.files["checkpoint"], state, overwrite, locked=True)
            self.saved_sweeps = self.sweeps
        self.saved_at = time.monotonic()
