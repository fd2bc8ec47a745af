"""The keys of a checkpoint, apart from the names used inside, so that a rename changes no format.

A table maps each internal name to its key, or to its key and the table of what it holds. A name
that is missing here cannot be saved. What an older format lacks is left out, and whoever loads it
then keeps its starting value.
"""

from typing import Any

Table = dict[str, Any]


def _same(names: str) -> Table:
    return {name: name for name in names.split()}


_TUNED = _same("step turn jump steps spacing near_radius attempts insertion_share common") | {
    "short_merit": "leapfrog_merit",
    "long_merit": "jump_merit",
    "long_acceptance": "jump_acceptance",
    "long_sweeps": "jump_sweeps",
    "unevenness": "unevenness",
}
_TUNED |= _same("path_step lever in_liquid line_step")
_TUNED |= _same("stiffness damping unseen_force failures wander last_force")
_TALLY = _same("attempted accepted work screened probed probed_error")
_DRIVER = _same("iterations time by_group by_component caged rejections") | {
    "tuned": ("tuned", _TUNED),
    "history": ("history", _TUNED),
    "tallies": ("tallies", _TALLY),
    "momenta": "headings",
}
_SYSTEM = _same("cell_width fitted_n structure_factor sweeps travel") | {
    "replaced_at": "edited_at",
    "summed_radius": "known_radius",
    "summed_energy": "known_u",
    "summed_virial": "known_w",
}
_FIT = _same("cutoffs fitted_at reference_volume differences force_products seen added")
_FIT |= _same("in_wall screen")
_CALCULATOR_TUNED = _same("size runs step volume_step volume_term reference_volume repeats")
_CALCULATOR_DRIVER = _same("potential cell_width velocities level") | {
    "tuned": ("tuned", _CALCULATOR_TUNED),
    "history": ("history", _CALCULATOR_TUNED),
    "fit": ("fit", _FIT),
}
_CALCULATOR = _same("name spacing surrogate merits tuning_sweeps tuning_calls calls") | {
    "known": ("evaluation", _same("positions cell energy forces stress")),
    "drivers": ("drivers", _CALCULATOR_DRIVER),
}
_STATE = _same("kT pressure activity fugacity seed threads nsteps moves observables") | {
    "atoms": ("atoms", _same("arrays info cell pbc fixed potential field_energy")),
    "system": ("particles", _SYSTEM),
    "chain": ("chain", _same("tuning tuning_sweeps") | {"drivers": ("drivers", _DRIVER)}),
    "calculator": ("calculator", _CALCULATOR),  # in place of the chain, for an ASE calculator
    "record": ("record", _same("columns counts sweeps samples seconds calls non_finite")),
}
# Pickles of released versions name these modules.
FORMER_MODULES = {
    "shmcmd._sampler": "shmcmd._run.sampler",
    "shmcmd._result": "shmcmd._run.result",
    "shmcmd._statistics": "shmcmd._common.statistics",
}


def stored(state: Any, table: Table = _STATE) -> Any:
    """The state under the checkpoint's keys."""
    if isinstance(state, list):
        return [stored(item, table) for item in state]
    entries = ((table[name], value) for name, value in state.items())
    return dict((x, v) if isinstance(x, str) else (x[0], stored(v, x[1])) for x, v in entries)


def internal(state: dict[str, Any]) -> dict[str, Any]:
    """The reverse. It drops keys that are no longer in use, and the command line's own."""
    if "macrostates" in state:
        raise ValueError(
            "it belongs to a phase diagram: to go on, repeat the `shmcmd coexist` command or the "
            "call of macrostates"
        )
    if not {"activity", "fugacity"} & state.keys():  # format 1, which had no open systems
        state = state | {"activity": None, "fugacity": None}
    absent = "chain" if "calculator" in state else "calculator"
    for entry in _STATE.values():
        if (key := entry if isinstance(entry, str) else entry[0]) not in {*state, absent}:
            raise KeyError(key)
    return _renamed_back(state, _STATE)


def _renamed_back(state: Any, table: Table) -> Any:
    if isinstance(state, list):
        return [_renamed_back(item, table) for item in state]
    found = {}
    for name, entry in table.items():
        key, inner = (entry, None) if isinstance(entry, str) else entry
        if key in state:
            found[name] = state[key] if inner is None else _renamed_back(state[key], inner)
    return found
