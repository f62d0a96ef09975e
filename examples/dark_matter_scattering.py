"""An unknown of your own: dark matter that cools the baryons by scattering off them.

It scatters off hydrogen nuclei, with a cross section for momentum transfer of sigma (v / c)^-4.
Heat flows as in Dvorkin, Blum & Kamionkowski 2014 (arXiv:1311.2937), where the fluids' relative
motion is added to the thermal one: 1e-4 c until z = 1000, and falling as 1 + z after.
"""

from math import gamma, pi, sqrt

import diffrax
import jax
import jax.numpy as jnp

import herec_jax as hr
from herec_jax import constants as const

GEV = 1e9 * const.ELECTRON_VOLT / const.C**2  # g
POWER = -4
AVERAGE = 2 ** ((POWER + 5) / 2) * gamma(3 + POWER / 2) / (3 * sqrt(pi))  # over the velocities


@jax.jit
def temperatures(z, sigma=1e-41, mass=0.1):
    """T_m and the dark matter's T in K, at falling z. sigma is in cm^2, mass in GeV."""
    cosmology, m_dark = hr.Cosmology(), mass * GEV
    equations = hr.rate_equations(cosmology)
    helium = cosmology.Yp / (const.HELIUM_MASS_RATIO * (1 - cosmology.Yp))

    def vector_field(t, state, args):
        y, T_dark = state
        T_m, redshift = equations.T_m(t, y), equations.redshift(t)
        critical = const.CRITICAL_DENSITY * (1 + redshift) ** 3
        particles = 1 + helium + equations.x_e(t, y)  # per hydrogen nucleus
        thermal = const.BOLTZMANN * (T_m / const.PROTON_MASS + T_dark / m_dark) / const.C**2
        bulk = 1e-4 * jnp.minimum((1 + redshift) / 1000, 1)
        collisions = AVERAGE * sigma * const.C * (thermal + bulk**2 / 3) ** ((POWER + 1) / 2)
        exchange = 2 * collisions * critical * (T_m - T_dark) / (m_dark + const.PROTON_MASS) ** 2
        to_gas = -exchange * const.HYDROGEN_MASS * cosmology.omega_cdm / particles  # K/s
        to_dark = exchange * m_dark * cosmology.omega_b * (1 - cosmology.Yp)
        gas = equations.term.vf(t, y, args) + equations.source(t, y, T_m=to_gas)
        return gas, to_dark * equations.seconds(t) - 2 * T_dark / (1 + redshift)

    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(vector_field), diffrax.Kvaerno5(), equations.t0, equations.t1, None,
        (equations.y0, jnp.zeros(())), saveat=diffrax.SaveAt(ts=equations.time(z)),
        stepsize_controller=diffrax.PIDController(1e-7, 1e-9), max_steps=8192,
    )  # fmt: skip
    return equations.T_m(solution.ts, solution.ys[0]), solution.ys[1]


if __name__ == "__main__":
    z = jnp.array([1000.0, 200, 100, 50, 30, 17])
    standard = hr.solve(hr.Cosmology()).T_m(z)
    print("     z  standard       T_m    T_dark")
    for row in zip(z, standard, *temperatures(z), strict=True):
        print("{:6.0f} {:9.3f} {:9.3f} {:9.3f}".format(*row))
