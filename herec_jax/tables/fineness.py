"""How finely a solve cuts time and frequency."""

from dataclasses import dataclass

import jax

from ..settings import Settings
from .clock import Clock, helium_clock, helium_ion_clock, hydrogen_clock


@jax.tree_util.register_static
@dataclass(frozen=True)
class Fineness:
    """Each is a factor on a number of steps or cells, as `Settings.resolution` is on all."""

    helium_steps: float
    helium_cells: float
    hydrogen_steps: float
    hydrogen_cells: float
    late_steps: float  # those that are left when hydrogen has recombined
    helium_ion: float  # both steps and cells

    @classmethod
    def of(cls, settings: Settings) -> "Fineness":
        cells, steps = settings.resolution, settings.resolution * settings.substeps
        return cls(
            helium_steps=steps,
            helium_cells=cells,
            hydrogen_steps=steps,
            hydrogen_cells=cells,
            late_steps=steps,
            helium_ion=cells,
        )

    @property
    def helium_clock(self) -> Clock:
        return helium_clock(self.helium_steps)

    @property
    def hydrogen_clock(self) -> Clock:
        return hydrogen_clock(self.hydrogen_steps, self.late_steps)

    @property
    def helium_ion_clock(self) -> Clock:
        return helium_ion_clock(self.helium_ion)
