"""A step of helium's isolated lines, which `tables.isolated` describes."""

import jax.numpy as jnp

from ...tables.isolated import LOWEST, IsolatedInstant, IsolatedTables
from .field import Factors, Field
from .model import Answer, Constants, Distortion, Levels, Plasma, Transfer, Trials, each_trial


class Isolated(Transfer[IsolatedTables]):
    def __init__(self, tables: IsolatedTables, constants: Constants):
        self.narrow = Field(tables.narrow, constants)
        super().__init__(tables, constants)

    def factors(self, constants: Constants) -> Factors:
        return self.narrow.factors(constants)

    def respond(
        self, now: IsolatedInstant, factors: Factors, photons: Distortion, plasma: Plasma,
        emission: Trials[Levels],
    ) -> Answer:  # fmt: skip
        answer = self.narrow.respond(now.narrow, factors, photons, plasma, emission)

        # A photon emitted with a share `red` of the profile still to cross is reabsorbed with the
        # chance line / total (1 - exp(-total red)), if hydrogen competes as it does at emission.
        scale = factors.alpha**self.tables.alpha_power
        per_e_fold = 1 / (plasma.scaled_hubble * factors.alpha**3)
        line = (scale * now.strength * plasma.scaled_nuclei * plasma.ground * per_e_fold)[:, None]
        total = line + plasma.scaled_neutral_hydrogen * now.crossing * per_e_fold
        red = jnp.cumsum(now.area, axis=1) - now.area / 2
        saved = line / total * jnp.expm1(-total * red) - jnp.expm1(-line * red)
        extra = scale * now.rate * (now.area * saved).sum(1)

        def with_extra(rate: Levels, emitted: Levels) -> Levels:
            return rate.at[LOWEST].add(extra * emitted[LOWEST])

        return answer._replace(rates=each_trial(with_extra, answer.rates, emission))
