"""Keeps the user's atoms in step with a system, and leaves their calculator's cache alone."""

from ase import Atoms

from ..._system.binding import Binding


class CalculatorBinding(Binding):
    def publish(self) -> Atoms:
        atoms, calculator = self.atoms, self.atoms.calc
        atoms.positions[:] = self.system.positions
        atoms.cell.array[:] = self.system.box.cell.array
        # ASE's writers copy the results without asking whether they are those of a rejected trial.
        if "results" in getattr(calculator, "__dict__", ()):
            held = getattr(calculator, "atoms", None)
            if held is not atoms and (not isinstance(held, Atoms) or held != atoms):
                calculator.results = {}
        return atoms
