"""Early dark energy and decaying dark matter, through the two hooks of `Cosmology`."""

import equinox as eqx
import jax
import jax.numpy as jnp

import herec_jax as hr


class EarlyDarkEnergy(eqx.Module):
    """A fluid frozen until z_c, with `fraction` of the energy then, and w = 1/2 after."""

    standard: hr.Cosmology
    fraction: float
    z_c: float

    def __call__(self, z):
        peak = hr.hubble(self.standard, self.z_c) ** 2 * self.fraction / (1 - self.fraction)
        extra = 2 * peak / (1 + ((1 + self.z_c) / (1 + z)) ** 4.5)
        return jnp.sqrt(hr.hubble(self.standard, z) ** 2 + extra)  # km/s/Mpc


class DecayingDarkMatter(eqx.Module):
    """Long-lived dark matter, whose energy is deposited on the spot."""

    omega_cdm: float
    log10_lifetime: float  # seconds

    def __call__(self, z, x_e):
        power = 1.0537e4 * self.omega_cdm * (1 + z) ** 3 / 10**self.log10_lifetime  # eV/cm^3/s
        # The share of neutral hydrogen, 1 - x_e, kept smooth and positive while helium is ionized.
        neutral = jax.nn.softplus(1e8 * (1 - x_e)) / 1e8
        return power * neutral / 3, power * neutral / 3, power * (1 - 2 * neutral / 3)


if __name__ == "__main__":

    def x_e(fraction, log10_lifetime):
        cosmology = hr.Cosmology(
            expansion=EarlyDarkEnergy(hr.Cosmology(), fraction, 3500.0),
            deposition=DecayingDarkMatter(0.12, log10_lifetime),
        )
        return hr.solve(cosmology).x_e(600.0)

    value, slopes = jax.value_and_grad(x_e, (0, 1))(0.1, 24.0)
    print(f"x_e(600) = {value:.6f}, with derivatives {slopes[0]:.3g} and {slopes[1]:.3g}")
