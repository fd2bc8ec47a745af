"""One result from those of independent chains of equal length."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._common.statistics import DriftWarning, Estimate
from .._run.result import CalculatorUse, Result
from ..observables import Profile, RadialDistribution

# The chance of a false warning for one quantity: small, since a scan makes hundreds of tests.
_DISAGREEMENT_BY_CHANCE = 1e-5
# An error from windowed sums has about one degree of freedom for this many independent samples.
_SAMPLES_PER_FREEDOM = 20


def pool(results: Sequence[Result], seed: int) -> Result:
    first = results[0]
    if len(results) == 1:
        return first
    rdf = {}
    for pair, curve in first.rdf.items():
        curves = [result.rdf[pair] for result in results]
        g, error = _mean_and_error([x.g for x in curves], [x.error for x in curves])
        rdf[pair] = RadialDistribution(curve.r, g, error)
    profiles = {}
    for name in first.profile:
        parts = [result.profile[name] for result in results]
        density, error = _mean_and_error([x.density for x in parts], [x.error for x in parts])
        profiles[name] = Profile(np.mean([x.position for x in parts], axis=0), density, error)
    densities = [x.reduced_density for x in results if x.reduced_density is not None]
    molecules = [x._n_molecules for x in results if x._n_molecules is not None]
    # Under an ASE calculator, each chain chooses its own moves.
    moves = dict.fromkeys(name for result in results for name in result.acceptance)
    notes = dict.fromkeys(note for result in results for note in result.notes)
    return dataclasses.replace(
        first,
        _estimates={name: _pool_quantity(name, results) for name in first},
        rdf=rdf,
        acceptance={
            name: float(np.mean([x.acceptance[name] for x in results if name in x.acceptance]))
            for name in moves
        },
        n_atoms=round(np.mean([result.n_atoms for result in results])),
        reduced_density=float(np.mean(densities)) if densities else None,
        seed=seed,
        sweeps=sum(result.sweeps for result in results),
        seconds=sum(result.seconds for result in results),
        notes=(*notes, f"pooled from {len(results)} independent chains"),
        _n_molecules=round(np.mean(molecules)) if molecules else None,
        _profiles=profiles,
        _calculator=_pool_calls([x._calculator for x in results if x._calculator]),
    )


def _pool_calls(uses: list[CalculatorUse]) -> CalculatorUse | None:
    if not uses:
        return None
    spreads = [use.spread for use in uses if use.spread is not None]
    return CalculatorUse(
        name=uses[0].name,
        calls=sum(use.calls for use in uses),
        equilibration_calls=sum(use.equilibration_calls for use in uses),
        non_finite=sum(use.non_finite for use in uses),
        spread=float(np.mean(spreads)) if spreads else None,
    )


def _mean_and_error(means: ArrayLike, errors: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The error is the larger of what the chains state and what their scatter shows.

    Weights from the errors would bias the mean, because a chain's error and mean are correlated.
    """
    means, errors = np.asarray(means), np.asarray(errors)
    offsets = means - means[0]  # so that a constant stays exact
    stated = np.hypot.reduce(errors, axis=0) / len(means)
    scatter = offsets.std(axis=0, ddof=1) / math.sqrt(len(means))
    return means[0] + offsets.mean(axis=0), np.maximum(stated, scatter)


def _pool_quantity(name: str, results: Sequence[Result]) -> Estimate:
    parts = [result[name] for result in results]
    if name.startswith("chemical_potential"):
        parts = _about_common_weight(parts, results[0].kT)
    return _pool_estimates(parts)


def _about_common_weight(parts: list[Estimate], kT: float) -> list[Estimate]:
    """Chemical potentials as linear functions of their chains' insertion weights.

    The mean of these is -kT ln of the mean weight. That of the logarithms themselves has a bias,
    which more chains would not shrink.
    """
    lowest = min(part.mean for part in parts)
    if math.isinf(lowest):  # no insertion has succeeded
        return parts
    weights = np.exp([(lowest - part.mean) / kT for part in parts])
    common = lowest - kT * math.log(weights.mean())
    samples = max(len(part.series) for part in parts)
    linear = []
    for part, share in zip(parts, (weights / weights.mean()).tolist(), strict=True):
        mean = common + kT * (1 - share)
        if share:
            series = mean + share * (part.series - part.mean)
            linear.append(Estimate(mean, share * part.error, part.ess, series))
        else:
            linear.append(Estimate(mean, 0.0, 0.0, np.full(samples, mean)))
    return linear


def _pool_estimates(parts: list[Estimate]) -> Estimate:
    series = np.concatenate([part.series for part in parts])
    if not all(math.isfinite(part.mean) for part in parts):
        return Estimate(math.inf, math.inf, 0.0, series)
    errors = [part.error for part in parts]
    mean, error = map(float, _mean_and_error([part.mean for part in parts], errors))
    ess = sum(part.ess for part in parts)
    if 0 < error < math.inf:
        ess = min(ess, max((float(series.std()) / error) ** 2, 1.0))
    return Estimate(mean, error, ess, series)


def doubts(results: Sequence[Result]) -> list[Warning]:
    """Those of each chain, and whether the chains agree."""
    found = [doubt for result in results for doubt in result._doubts()]
    if len(results) > 1 and (
        apart := [name for name in results[0] if _disagree([x[name] for x in results])]
    ):
        advice = "they have not reached the same equilibrium, so equilibrate for longer"
        found.append(DriftWarning(f"the chains disagree on {', '.join(apart)}: {advice}"))
    return found


def _disagree(parts: list[Estimate]) -> bool:
    """An F test of the scatter against the stated errors, which are themselves uncertain."""
    from scipy.special import fdtrc

    stated = float(np.mean([part.error**2 for part in parts]))
    if not 0 < stated < math.inf:
        return False
    scatter = float(np.var([part.mean for part in parts], ddof=1))
    freedom = max(sum(part.ess for part in parts) / _SAMPLES_PER_FREEDOM, 2.0)
    return bool(fdtrc(len(parts) - 1, freedom, scatter / stated) < _DISAGREEMENT_BY_CHANCE)
