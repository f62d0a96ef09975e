"""The free-form changes of x_e(z) that last scattering feels most, by `jacfwd`.

What is observed here is the visibility function, with the same noise in each interval of ln z. Put
differentiable spectra in its place to get the components of an experiment.
"""

import time

import jax
import jax.numpy as jnp
import numpy as np

import herec_jax as hr

NODES, OBSERVED = np.linspace(400, 2000, 161), np.geomspace(400, 2000, 300)


@jax.jit
def components(history):
    """The eigenvalues of the Fisher matrix over the largest, and its modes of Delta x_e / x_e."""

    def observed(change):
        return history.perturbed((NODES, change)).visibility(OBSERVED)

    slopes = jax.jacfwd(observed)(jnp.zeros(NODES.size))
    weights, modes = jnp.linalg.eigh(slopes.T @ slopes)
    return weights[::-1] / weights[-1], modes.T[::-1]


if __name__ == "__main__":
    start = time.perf_counter()
    weights, modes = components(hr.solve(hr.Cosmology()))
    for i, (weight, mode) in enumerate(zip(weights[:5], modes, strict=False), start=1):
        print(f"mode {i}: weight {weight:.3f}, largest at z = {NODES[abs(mode).argmax()]:.0f}")
    print(f"{NODES.size} amplitudes in {time.perf_counter() - start:.1f} s, with compilation")
