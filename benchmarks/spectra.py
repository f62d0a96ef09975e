"""The error of `cmb_spectra` against CAMB, where it is largest. It takes 20 minutes of one core.

    python benchmarks/spectra.py [ends] [sources] [worst] [--seed N]

ends     the ends of the range of each number
sources  each built-in source, far above its limit
worst    random histories of each kind, made stronger until they are about to be refused

None of the histories of `worst --seed 5` was used to set the limits. At its usual tolerance CAMB
can step over a narrow feature: with a spike at z = 4200 it is wrong by 13 in chi^2. That is why
`exact_spectra` raises `Accuracy.IntTolBoost` to 8 for a history with a free change.
"""

import argparse

import jax.numpy as jnp
import numpy as np

import herec_jax as hr
from herec_jax.interop.camb import exact_spectra
from herec_jax.sources import naming
from herec_jax.spectra.draws import Ripple
from herec_jax.spectra.noise import chi_squared

ENDS = [
    {"m_e_ratio": 0.72}, {"m_e_ratio": 1.3}, {"Omega_k": -0.15}, {"Omega_k": 0.04},
    {"m_e_ratio": 1.3, "Omega_k": -0.06}, {"m_e_ratio": 0.85, "Omega_k": 0.05},
    {"tau": 0.01}, {"tau": 0.2}, {"N_eff": 1.0}, {"N_eff": 6.0}, {"m_nu": 1.0}, {"Yp": 0.1},
    {"Yp": 0.45}, {"N_eff": 6.0, "Yp": 0.1}, {"N_eff": 1.0, "Yp": 0.4},
    {"N_eff": 4.5, "m_nu": 1.0}, {"Omega_k": -0.1, "m_nu": 0.8}, {"w0": -0.4, "wa": -2.2},
]  # fmt: skip
SOURCES = [
    {"p_ann": 1.1e-27},
    {"decay_fraction": 1.0, "decay_rate": 1.8e-25},
    {"p_ann": 1e-28, "halos_boost": 4.1e9},
    {"p_ann": 1e-28, "halos_boost": 7e9},
    {"evaporation_fraction": 1e-2},
    {"spherical_fraction": 1.0, "spherical_mass": 300.0},
    {"disk_fraction": 1e-2},
    {"magnetic_strength": 3.0},
]
# The standard value of each number, and how far it goes down and up at full strength.
NUMBERS = {
    "Yp": (0.245, -0.2, 0.25), "N_eff": (3.044, -2.5, 4.0), "m_e_ratio": (1.0, -0.35, 0.4),
    "alpha_ratio": (1.0, -0.08, 0.08), "T_cmb": (2.7255, -0.4, 0.4), "m_nu": (0.06, -0.06, 1.3),
    "Omega_k": (0.0, -0.2, 0.07), "tau": (0.054, -0.05, 0.2), "p_ann": (0.0, 0.0, 1.2e-26),
    "w0": (-1.0, -1.0, 0.7), "n_s": (0.965, -0.2, 0.2), "clumping": (0.0, 0.0, 2.0),
}  # fmt: skip


def universe(fields):
    """The densities follow z_star, and h follows the angle, as the data make them."""
    fields = dict(fields)
    primordial = {"tau": fields.pop("tau", 0.054), "n_s": fields.pop("n_s", 0.965)}
    primordial["A_s"] = 2.1e-9 * np.exp(2 * (primordial["tau"] - 0.054))
    change = fields.pop("change", lambda history: history)
    cosmology = hr.Cosmology(**naming.gathered(fields))
    scale = float(1 + change(hr.solve(cosmology)).z_star) / 1091 * (cosmology.T_cmb / 2.7255) ** 4
    omega_cdm = 0.12 * scale * (1 + 0.14 * (cosmology.N_eff - 3.044))
    cosmology = cosmology.replace(omega_b=0.0224 * scale, omega_cdm=omega_cdm)
    for _ in range(6):
        miss = 0.010411 / float(change(hr.solve(cosmology)).theta_star)
        cosmology = cosmology.replace(h=np.clip(cosmology.h * miss**4, 0.2, 1.5))
    return change(hr.solve(cosmology)), primordial


def compare(label, fields):
    history, primordial = universe(fields)
    try:
        ours = hr.cmb_spectra(history, **primordial)
    except ValueError as error:
        return print(f"| {label} | refused: {error} |", flush=True)
    exact = exact_spectra(history, **primordial)

    def worst(name, ell):
        return abs(getattr(ours, name)[ell] / getattr(exact, name)[ell] - 1).max()

    print(
        f"| {label} | {chi_squared(ours, exact):.2f} | {worst('EE', slice(2, 30)):.1%} "
        f"| {max(worst(name, slice(30, 2001)) for name in ('BB', 'PP')):.1%} "
        f"| {abs(ours.sigma_8 / exact.sigma_8 - 1):.2%} |",
        flush=True,
    )


def log_uniform(random, low, high):
    return np.exp(random.uniform(np.log(low), np.log(high)))


def bump(z, widths, heights):
    """In ln x_e, against ln(1 + z)."""

    def kind(random):
        place, width = np.log(log_uniform(random, *z)), log_uniform(random, *widths)
        height = random.choice(heights)

        def fields(strength):
            numbers = {"bump": strength * height, "place": place, "width": width}
            ripple = Ripple(**{name: jnp.asarray(x) for name, x in numbers.items()})
            return {"change": lambda history: history.perturbed(ripple)}

        return fields

    return kind


def dense_zone(random):
    density = random.uniform(3, 12)

    def fields(strength):
        volume = 0.9 * strength / density
        rest = (1 - 0.9 * strength) / (1 - volume)
        return {"zones": hr.Zones([1 - volume, volume], [rest, density])}

    return fields


def spline(random):
    amplitudes = 6 * random.normal(0, [0.35, 0.2, 0.12, 0.12, 0.15, 0.3, 0.5])
    return lambda strength: {"change": lambda h: h.with_logit_spline(strength * amplitudes)}


def shift_and_bump(random):
    shift, height = random.uniform(-250, 250), random.uniform(-0.9, 1.5)
    where = {"z": random.uniform(700, 1400), "width": random.uniform(60, 400)}
    return lambda x: {
        "change": lambda h: h.with_shift_and_bump(shift=x * shift, amplitude=x * height, **where)
    }


def numbers(random):
    names = random.choice(list(NUMBERS), random.integers(2, 6), replace=False)
    steps = {str(name): random.uniform(*NUMBERS[name][1:]) for name in names}
    return lambda strength: {k: NUMBERS[k][0] + strength * step for k, step in steps.items()}


def numbers_and_spline(random):
    both = numbers(random), spline(random)
    return lambda strength: both[0](strength) | both[1](strength / 2)


KINDS = {
    "helium era": bump((1700, 6000), (0.02, 0.3), [-2.0, 2.0]),
    "last scattering": bump((700, 1500), (0.005, 0.2), [-1.5, 1.5]),
    "cosmic dawn": bump((15, 300), (0.1, 0.8), [8.0]),
    "dense zones": dense_zone,
    "logit spline": spline,
    "shift and bump": shift_and_bump,
    "several numbers": numbers,
    "numbers and a spline": numbers_and_spline,
}


def strongest(fields):
    """The strength, up to 1, at which it is still accepted."""
    inside, outside = 0.0, 1.0
    for _ in range(6):
        middle = (inside + outside) / 2
        try:
            history, primordial = universe(fields(middle))
            hr.cmb_spectra(history, **primordial)
            inside = middle
        except ValueError:
            outside = middle
    return inside


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["ends", "sources", "worst"])
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    hr.use_cache()
    print("| | chi^2 | EE below l = 30 | BB and PP, l from 30 to 2000 | sigma_8 |")
    for fields in ENDS * ("ends" in args.parts) + SOURCES * ("sources" in args.parts):
        compare(", ".join(f"{name} = {value:g}" for name, value in fields.items()), fields)
    for number in range(4 * ("worst" in args.parts)):
        for index, (name, kind) in enumerate(KINDS.items()):
            fields = kind(np.random.default_rng([args.seed, number, index]))
            strength = strongest(fields)
            compare(f"{name} {number}, at {strength:.2f}", fields(strength))


if __name__ == "__main__":
    main()
