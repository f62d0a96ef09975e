"""Values and gradients over the whole prior range, and the accuracy at its corners.

It checks that values and gradients are finite, that x_e is bounded and falls with time unless
energy is injected, and that a universe which bounces or has extreme annihilation is not `ok`.
"""

import argparse
import itertools

import jax
import jax.numpy as jnp
import numpy as np

import herec_jax as hr

BOX = {
    "Yp": (0.0, 0.7),
    "omega_b": (0.005, 0.1),
    "omega_cdm": (0.0, 0.6),
    "N_eff": (0.0, 10.0),
    "T_cmb": (1.5, 4.0),
    "alpha_ratio": (0.9, 1.1),
    "m_e_ratio": (0.6, 1.4),
    "h": (0.2, 1.5),
    "m_nu": (0.0, 2.0),
    "Omega_k": (-0.3, 0.3),
}
Z = np.concatenate([[1e9, 1e5], np.geomspace(3e4, 1, 600), [0]])


def corners(names):
    return dict(
        zip(names, np.array(list(itertools.product(*(BOX[n] for n in names)))).T, strict=True)
    )


def draws(count, seed=0):
    """Uniform over the box. A third have annihilation, spread evenly in its logarithm."""
    rng = np.random.default_rng(seed)
    rows = {name: rng.uniform(*limits, count) for name, limits in BOX.items()}
    return rows | {"p_ann": 10 ** rng.uniform(-30, -25, count) * (np.arange(count) % 3 == 0)}


@jax.jit
def _checks(rows):
    def row(numbers):
        def summary(numbers):
            history = hr.solve(hr.Cosmology(**numbers))
            x_e, T_m = history.x_e(Z), history.T_m(Z)
            is_mild = history.zones.faults.annihilation.size.max() < 1
            return jnp.log(x_e).sum() + jnp.log(T_m).sum(), (history.ok, x_e, is_mild)

        slopes, (ok, x_e, is_mild) = jax.grad(summary, has_aux=True)(numbers)
        helium = numbers["Yp"] / (3.97153 * (1 - numbers["Yp"]))
        exists = (hr.hubble(hr.Cosmology(**numbers), np.geomspace(1e-3, 1e4, 500)) > 0).all()
        checks = {
            "ok": ok,
            "finite gradient": jnp.isfinite(jnp.array(list(slopes.values()))).all(),
            "bounded": ((x_e > 0) & (x_e <= (1 + 2 * helium) * (1 + 1e-14))).all(),
            "falling": (jnp.diff(x_e) <= 1e-14).all() | (numbers["p_ann"] > 0),
        }
        # A universe that bounces must be refused instead, as must the strongest annihilation.
        exists &= is_mild | (numbers["p_ann"] < 3e-28)
        return {name: jnp.where(exists, passed, ~ok) for name, passed in checks.items()}

    return jax.vmap(row)(rows)


def failures(rows, chunk=16):
    """For each check, the rows that fail it."""
    count = len(rows["Yp"])
    starts = range(0, count, chunk)
    parts = [
        _checks({k: v[np.arange(i, i + chunk) % count] for k, v in rows.items()}) for i in starts
    ]
    return {
        name: np.flatnonzero(~np.concatenate([p[name] for p in parts])[:count]) for name in parts[0]
    }


def report(title, rows):
    failed = failures(rows)
    print(
        f"{title}: {len(rows['Yp'])} rows, failures { ({k: v.size for k, v in failed.items()}) }",
        flush=True,
    )
    for i in np.unique(np.concatenate(list(failed.values())))[:5]:
        print("   ", {name: float(f"{values[i]:.4g}") for name, values in rows.items()})


def corner_accuracy(names):
    rows = corners(names)
    default, reference = (
        hr.solve_batch(hr.Cosmology(**rows), s, progress=False)
        for s in (hr.Settings(), hr.Settings.reference())
    )
    error = np.abs(default.x_e(Z) / reference.x_e(Z) - 1)
    print(f"corners of {names}: {(error.max(1) > 3e-4).sum()} of {len(error)} are over 3e-4")
    for i in np.argsort(-error.max(1))[:3]:
        where = {name: float(values[i]) for name, values in rows.items()}
        print(f"    {error[i].max():.1e} at z = {Z[error[i].argmax()]:.0f} for {where}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=10_000)
    count = parser.parse_args().draws
    every = corners(list(BOX))
    report("corners", every | {"p_ann": 0 * every["Yp"]})
    report("draws", draws(count))
    corner_accuracy(["Yp", "omega_b", "omega_cdm", "N_eff"])
    corner_accuracy(["Yp", "omega_b", "omega_cdm", "T_cmb", "alpha_ratio", "m_e_ratio"])
    clumped = draws(count // 10, seed=1)
    report("clumped draws", clumped | {"clumping": np.linspace(0, 2, count // 10)})
