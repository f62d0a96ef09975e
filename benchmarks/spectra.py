"""The error of `cmb_spectra` against CAMB, at the edge of what it accepts. It takes 5 minutes.

Each quantity is pushed from the standard model until it is refused, with h following the angle.
"""

import jax.numpy as jnp
import numpy as np

import herec_jax as hr
from herec_jax.interop.camb import exact_spectra
from herec_jax.spectra.noise import chi_squared

ENDS = [
    ("N_eff", 1.0), ("N_eff", 5.0), ("Yp", 0.0), ("Yp", 0.5), ("m_e_ratio", 0.8),
    ("m_e_ratio", 1.2), ("omega_b", 0.03), ("omega_cdm", 0.08), ("h", 0.9), ("n_s", 0.8),
    ("tau", 0.12), ("m_nu", 0.6), ("w0", -0.4), ("p_ann", 5e-27), ("decay_rate", 3e-25),
    ("clumping", 2.0), ("bump", 0.5), ("narrow_bump", 0.9),
]  # fmt: skip
START = hr.Cosmology().numbers() | {"n_s": 0.965, "tau": 0.054, "bump": 0.0, "narrow_bump": 0.0}


def universe(name, value):
    """The densities follow m_e and N_eff, as data make them."""
    fields = START | {"decay_fraction": 1.0, name: value}
    primordial = {key: fields.pop(key) for key in ("n_s", "tau")}
    heights = jnp.array([fields.pop("bump"), fields.pop("narrow_bump")])
    fields["omega_b"] *= fields["m_e_ratio"]
    fields["omega_cdm"] *= fields["m_e_ratio"] * (1 + 0.14 * (fields["N_eff"] - 3.044))

    def solve(cosmology):
        return hr.solve(cosmology).perturbed(
            lambda z: heights @ jnp.exp(-0.5 * ((z - 1100) / np.array([100, 15])) ** 2)
        )

    cosmology = hr.Cosmology(**fields, decays=False)
    for _ in range(0 if name == "h" else 4):
        miss = 0.010412 / float(solve(cosmology).theta_star)
        cosmology = cosmology.replace(h=cosmology.h * miss**5)
    return solve(cosmology), primordial


def edge(name, end):
    inside = START[name]
    for _ in range(7):
        middle = (inside + end) / 2
        try:
            history, primordial = universe(name, middle)
            hr.cmb_spectra(history, **primordial)
            inside = middle
        except ValueError:
            end = middle
    return inside


if __name__ == "__main__":
    print("| quantity | accepted up to | chi^2 there | BB and PP, l from 30 to 2000 |")
    for name, end in ENDS:
        history, primordial = universe(name, value := edge(name, end))
        fitted, exact = (f(history, **primordial) for f in (hr.cmb_spectra, exact_spectra))
        lensing = max(
            abs(getattr(fitted, key) / getattr(exact, key) - 1)[30:2001].max()
            for key in ("BB", "PP")
        )
        print(
            f"| {name} | {value:.3g} | {chi_squared(fitted, exact):.2f} | {lensing:.2%} |",
            flush=True,
        )
