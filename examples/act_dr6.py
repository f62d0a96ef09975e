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
    "ombh2": (0.02259, 1e-4), "omch2": (0.1238, 1e-3), "H0": (66.1, 0.1), "tau": (0.0566, 3e-3),
    "logA": (3.053, 1e-2), "ns": (0.967, 4e-3), "A_act": (1.0, 1e-3), "P_act": (1.0, 1e-3),
}  # fmt: skip
EXTRA = {"none": {}, "YHe": {"YHe": (0.245, 5e-3)}, "m_e_ratio": {"m_e_ratio": (1.0, 1e-3)}}
ACCURACY = {
    "lmax": LIKELIHOOD.ell_max + 500,
    "lens_potential_accuracy": 8,
    "min_l_logl_sampling": 6000,
}


def spectra(point, recfast=False):
    given = {
        name: point[name] for name in ("ombh2", "omch2", "H0", "tau", "ns", "YHe") if name in point
    }
    params = camb.set_params(As=1e-10 * np.exp(point["logA"]), **given, **ACCURACY)
    results = (
        camb.get_results(params)
        if recfast
        else ours.get_results(params, m_e_ratio=point.get("m_e_ratio", 1))
    )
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
        print(f"with {extra} free, in {time.perf_counter() - start:.0f} s")
        print("| parameter | best fit | error | with Recfast, in errors |\n|---|---|---|---|")
        for (name, value), error, shift in zip(best.items(), errors, shifts, strict=True):
            print(f"| {name} | {value:.5g} | {error:.2g} | {shift:+.3f} |", flush=True)
