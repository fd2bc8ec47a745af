"""Independent samples per second of CPU time, measurements included.

Programs take turns. A program's correlation times come from all its repeats together, as one
repeat is too short to give them well.
"""

import math

import numpy as np
from fluids import SAMPLES_A_FRAME, Program, Samples

import shmcmd

# By program: for each quantity, its rate in each repeat; "errors", their relative error in common
# by quantity; and "mean energy", with its standard error.
Rates = dict[str, dict]
FAST_QUANTITIES = ("energy", "pressure")
QUANTITIES = (*FAST_QUANTITIES, "heat capacity", "structure factor", "displacement")
WINDOW = 6  # in correlation times
_FEWEST_SAMPLES = 4 * SAMPLES_A_FRAME
_LONGEST_LAG = 100  # in frames


def _running_times(series: np.ndarray) -> np.ndarray:
    """The correlation time of each row, in samples, for each length of the window."""
    centred = series - series.mean(axis=1, keepdims=True)
    n = centred.shape[1]
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * n)) ** 2)[:, : max(n // 5, 1)]
    return 2 * np.cumsum(covariance / covariance[:, :1], axis=1) - 1


def _close_window(times: np.ndarray, n: int) -> tuple[np.ndarray, float]:
    """By Sokal's rule, for the slowest row; and the times' relative standard error, which is
    infinite if the series is too short for its window.
    """
    slowest = times.max(axis=0)
    closed = np.flatnonzero(np.arange(len(slowest)) >= WINDOW * np.maximum(slowest, 1))
    window = closed[0] if len(closed) else slowest.argmax()
    error = math.sqrt(2 * (2 * window + 1) / n) if len(closed) else math.inf
    return np.maximum(times[:, window], 0.5), error


def correlation_times(*series: np.ndarray) -> tuple[np.ndarray, float]:
    """In samples; and their relative standard error.

    The slowest series sets the window for all. In a gas, the pressure of molecular dynamics has a
    weak tail as slow as the energy, which a window of its own would miss.
    """
    return _close_window(_running_times(np.array(series)), len(series[0]))


def structure_factor_time(frames: np.ndarray, edge: float) -> tuple[float, float]:
    """That of S(k) at the smallest wave number, pooled over the three axes of a cubic box."""
    phases = (2 * np.pi / edge * frames).astype(np.float32)
    factors = np.cos(phases).sum(axis=1) ** 2 + np.sin(phases).sum(axis=1) ** 2
    pooled = _running_times(factors.T).mean(axis=0, keepdims=True)
    (frames_apart,), error = _close_window(pooled, factors.size)
    return frames_apart * SAMPLES_A_FRAME, error


def displacement_gain(frames: np.ndarray) -> float:
    """How fast the mean square displacement grows, in σ² a sample, at a long lag."""
    frames = frames - frames.mean(axis=1, keepdims=True)
    lag = min(len(frames) // 4, _LONGEST_LAG)
    near, far = (np.square(frames[k:] - frames[:-k]).sum(axis=2).mean() for k in (lag, 2 * lag))
    return float(far - near) / (lag * SAMPLES_A_FRAME)


def samples_in(seconds: float, program: Program) -> int:
    """How many take so long. A first estimate is spoilt by start-up costs, so it makes two."""
    samples = _FEWEST_SAMPLES
    for share in (0.1, 1):
        frames = share * seconds / program(samples).seconds * samples / SAMPLES_A_FRAME
        samples = max(_FEWEST_SAMPLES, int(frames) * SAMPLES_A_FRAME)
    return samples


def race(programs: dict[str, tuple[Program, float]], edge: float, repeats: int) -> Rates:
    """Each program comes with the seconds that a repeat of it is to take."""
    lengths = {name: samples_in(seconds, run) for name, (run, seconds) in programs.items()}
    runs: dict[str, list[Samples]] = {name: [] for name in programs}
    for _ in range(repeats):
        for name, (run, _) in programs.items():
            runs[name].append(run(lengths[name]))
    return {name: _rates(parts, edge) for name, parts in runs.items()}


def _rates(runs: list[Samples], edge: float) -> dict:
    energy, pressure, frames = (np.concatenate([run[k] for run in runs]) for k in range(3))
    times, error = correlation_times(energy, pressure, (energy - energy.mean()) ** 2)
    slow_time, slow_error = structure_factor_time(frames, edge)
    speeds = np.array([len(run.energy) / run.seconds for run in runs])
    rates = [(speeds / time).tolist() for time in (*times, slow_time)]
    rates.append((speeds * displacement_gain(frames)).tolist())
    # The displacements of the atoms are nearly independent.
    errors = (error, error, error, slow_error, 1 / math.sqrt(frames.shape[1]))
    mean = shmcmd.estimate(energy)
    return dict(zip(QUANTITIES, rates, strict=True)) | {
        "errors": dict(zip(QUANTITIES, errors, strict=True)),
        "mean energy": (mean.mean, mean.error),
    }
