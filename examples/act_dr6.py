"""Fit the ACT DR6 CMB-only likelihood with CAMB on our history, and again on its own Recfast.

It needs the extras camb and act. A spectrum takes seconds, so this takes Gauss-Newton steps and no
chain: the errors are those of the Fisher matrix at the best fit.
"""

import argparse
import time

import camb
import candl
import candl.data
import numpy as np

from herec_jax.interop import camb as ours

LIKELIHOOD = candl.Like(
    candl.data.ACT_DR6_TTTEEE, feedback=False
)  # with its priors on tau and A_act
# A first guess, and a step for differences.
STANDARD = {
    "ombh2": (0.02259, 1e-4), "omch2": (0.1238, 1e-3), "thetastar": (0.010411, 3e-6),
    "tau": (0.0566, 3e-3),
    "logA": (3.053, 1e-2), "ns": (0.967, 4e-3), "A_act": (1.0, 1e-3), "P_act": (1.0, 1e-3),
}  # fmt: skip
EXTRA = {"none": {}, "YHe": {"YHe": (0.245, 5e-3)}, "m_e_ratio": {"m_e_ratio": (1.0, 1e-2)}}
ACCURACY = {
    "lmax": LIKELIHOOD.ell_max + 500,
    "lens_potential_accuracy": 8,
    "min_l_logl_sampling": 6000,
}


def solve_H0(given, recfast, m_e_ratio):
    """CAMB's search stops at 5e-5, too coarse for differences, so one secant step follows it."""
    code, own = (camb, {}) if recfast else (ours, {"m_e_ratio": m_e_ratio})
    H0 = code.set_params(**given, **own, theta_H0_range=(20, 150)).H0 * np.array([1, 1.001])
    trials = (camb.set_params(**(given | {"thetastar": None, "H0": each})) for each in H0)
    theta = [
        code.get_background(params, **own).get_derived_params()["thetastar"] / 100
        for params in trials
    ]
    return H0[0] + (given["thetastar"] - theta[0]) * (H0[1] - H0[0]) / (theta[1] - theta[0])


def spectra(point, recfast=False):
    """The angle stands for H0, since it stays put when m_e moves."""
    given = {
        name: point[name]
        for name in ("ombh2", "omch2", "thetastar", "tau", "ns", "YHe")
        if name in point
    }
    m_e_ratio = point.get("m_e_ratio", 1.0)
    given |= {"H0": solve_H0(given, recfast, m_e_ratio), "thetastar": None}
    given |= ACCURACY | {"As": 1e-10 * np.exp(point["logA"])}
    params = camb.set_params(**given)
    results = camb.get_results(params) if recfast else ours.get_results(params, m_e_ratio=m_e_ratio)
    D_l = results.get_lensed_scalar_cls(LIKELIHOOD.ell_max, CMB_unit="muK")[LIKELIHOOD.ell_min :]
    return {"TT": D_l[:, 0], "EE": D_l[:, 1], "TE": D_l[:, 3]}


def residuals(point, D_l):
    """Of the band powers and the priors, in units of their errors."""
    model = LIKELIHOOD.bin_model_specs(LIKELIHOOD.get_model_specs(point | {"Dl": D_l}))
    data = np.linalg.solve(LIKELIHOOD.covariance_chol_dec, model - LIKELIHOOD.data_bandpowers)
    priors = [
        (point[prior.par_names[0]] - prior.central_value) / np.sqrt(prior.prior_covariance)
        for prior in LIKELIHOOD.priors
    ]
    return np.concatenate([data, np.ravel(priors)])


def gauss_newton(point, steps):
    """The residuals at `point`, the matrix that turns residuals into a step, and the errors."""
    D_l = spectra(point)
    here, slopes = residuals(point, D_l), []
    for name, step in steps.items():
        moved = point | {name: point[name] + step}
        slopes.append(
            (residuals(moved, D_l if name.endswith("_act") else spectra(moved)) - here) / step
        )
    covariance = np.linalg.inv(np.inner(slopes, slopes))
    return here, -covariance @ np.array(slopes), np.sqrt(np.diag(covariance))


def fit(extra, rounds):
    point, steps = (
        {name: pair[i] for name, pair in (STANDARD | EXTRA[extra]).items()} for i in (0, 1)
    )
    for _ in range(rounds):
        before, (here, to_step, errors) = point, gauss_newton(point, steps)
        step = to_step @ here
        if extra == "m_e_ratio":  # its valley bends, and ends where our range does
            step *= min(1, 0.5 * (point[extra] - 0.8) / abs(step[-1]))
        point = {
            name: value + change for (name, value), change in zip(point.items(), step, strict=True)
        }
        print(
            f"chi^2 = {here @ here:.2f}, and the step is {abs(step / errors).max():.2f} errors",
            flush=True,
        )
        if abs(step / errors).max() < 0.1:
            break
    # Recfast has no m_e, so the difference that it makes is taken at the standard value.
    standard = (
        before | {"m_e_ratio": 1.0}
        if extra != "m_e_ratio"
        else {k: v[0] for k, v in STANDARD.items()}
    )
    difference = np.subtract(*(residuals(standard, spectra(standard, r)) for r in (True, False)))
    return point, errors, to_step @ difference / errors


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="*", default=list(EXTRA), help="what else is free")
    parser.add_argument("--rounds", type=int, default=6, help="the most steps to take")
    args = parser.parse_args()
    for extra in args.extras:
        start = time.perf_counter()
        best, errors, shifts = fit(extra, args.rounds)
        H0 = solve_H0(
            {name: best[name] for name in ("ombh2", "omch2", "thetastar", "YHe") if name in best},
            False,
            best.get("m_e_ratio", 1),
        )
        print(f"with {extra} free, in {time.perf_counter() - start:.0f} s: H0 = {H0:.2f}")
        print("| parameter | best fit | error | with Recfast, in errors |\n|---|---|---|---|")
        for (name, value), error, shift in zip(best.items(), errors, shifts, strict=True):
            print(f"| {name} | {value:.6g} | {error:.2g} | {shift:+.3f} |", flush=True)
