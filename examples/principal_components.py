"""The free-form changes of x_e(z) that ACT DR6 measures best, by `jacfwd` through the spectra.

The standard parameters and the calibrations are marginalized. It needs the `inference` extra.
"""

import time

import jax
import jax.numpy as jnp
import numpy as np

import herec_jax as hr
from herec_jax.interop.candl import Likelihood

NODES = np.linspace(400, 2000, 65)
STANDARD = np.array([0.02257, 0.1226, 0.665, 0.051, 2.09e-9, 0.968, 1.0, 1.0])
ACT = Likelihood("ACT_DR6_TTTEEE")


def solve(standard):
    return hr.solve(hr.Cosmology(omega_b=standard[0], omega_cdm=standard[1], h=standard[2]))


def residuals(history, standard):
    tau, A_s, n_s, A_act, P_act = standard[3:]
    spectra = hr.cmb_spectra(history, tau=tau, A_s=A_s, n_s=n_s)
    return jnp.append(ACT.residuals(spectra, A_act=A_act, P_act=P_act), (tau - 0.051) / 0.006)


def components():
    """The error of each mode's root-mean-square Delta x_e / x_e, and the modes, best first."""
    history, steps = solve(STANDARD), 1e-4 * np.diag(STANDARD)
    usual = [residuals(solve(x), x) - residuals(history, STANDARD) for x in STANDARD + steps]
    absorbed = np.linalg.qr(np.transpose(usual))[0]
    changed = jax.jacfwd(lambda change: residuals(history.perturbed((NODES, change)), STANDARD))
    slopes = np.asarray(jax.jit(changed)(np.zeros(NODES.size)))
    _, sizes, modes = np.linalg.svd(slopes - absorbed @ (absorbed.T @ slopes))
    return 1 / (sizes * np.sqrt(NODES.size)), modes * np.sqrt(NODES.size)


if __name__ == "__main__":
    start = time.perf_counter()
    errors, modes = components()
    for i, (error, mode) in enumerate(zip(errors[:5], modes, strict=False), start=1):
        print(f"mode {i}: error {error:.2%}, largest at z = {NODES[abs(mode).argmax()]:.0f}")
    print(f"{NODES.size} amplitudes in {time.perf_counter() - start:.0f} s, with compilation")
