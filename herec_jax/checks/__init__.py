"""Whether a solve followed all that it was given, and what to do if it did not."""

from ..evolution.evolve import Solution, evolve
from ..evolution.gas import Gas
from ..plan import Plan
from ..tables.stages import Stages
from .annihilation import kept_cool
from .faults import Faults
from .sources import source_faults
from .steps import unresolved


def checked_evolution(gas: Gas, plan: Plan, tables: Stages) -> tuple[Solution, Faults]:
    """The gas of one density, solved as the plan says, and the faults of that."""
    faults = Faults()
    if not plan.is_heated:
        gas, faults = kept_cool(gas)
    solution = evolve(tables, gas, plan.is_heated, plan.follows_helium)
    if solution.late is not None:
        faults = source_faults(solution.late, solution.hydrogen, gas)
    return solution, faults._replace(steps=unresolved(gas, plan.fineness, solution.tracks))
