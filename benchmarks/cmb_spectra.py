"""The C_l figures, from ABCMB with our history. Needs the extras abcmb, camb and plot.

It takes about half an hour on one core. ABCMB gets our history as a table of a million points.
Against one four times as fine, TT differs by 1.2e-4 and EE by 3.2e-5.
"""

import sys
from pathlib import Path

import camb
import equinox as eqx
import jax
import matplotlib.pyplot as plt
import numpy as np
from abcmb.main import Model

import herec_jax as hr
from herec_jax.interop.abcmb import REDSHIFTS, RecModel, as_abcmb_output, table_grid, use_herec

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
POINT = {"h": 0.71, "omega_b": 0.02218, "omega_cdm": 0.10889, "Neff": 3.046}
HELIUM = (0.24, 0.32, 0.4)
model = use_herec(Model(l_max=3000))


class Given(eqx.Module):
    """A history computed beforehand, so that ABCMB compiles once for all of them."""

    lna_axis_full: jax.Array
    output: tuple

    def __call__(self, args):
        return self.output


def spectra(Yp, x_e, T_m):
    given = Given(RecModel().lna_axis_full, as_abcmb_output(x_e, T_m))
    output = eqx.tree_at(lambda m: m.RecModel, model, given)(POINT | {"YHe": Yp})
    return np.array([output.ClTT, output.ClEE])


def ours(Yp, z=REDSHIFTS, **helium):
    cosmology = hr.Cosmology(Yp=Yp, h=0.71, omega_b=0.02218, omega_cdm=0.10889, N_eff=3.046, m_nu=0)
    history = hr.solve(cosmology, hr.Settings(hr.Helium(**helium)))
    return spectra(Yp, history.x_e(z), history.T_m(z))


def planck_era_recfast(Yp):
    params = camb.set_params(H0=71, ombh2=0.02218, omch2=0.10889, nnu=3.046, mnu=0, YHe=Yp)
    params.Reion.Reionization = False
    params.Recomb.set_params(recfast_approx_model="planck")
    state = camb.get_background(params).get_background_redshift_evolution(REDSHIFTS, ["x_e", "T_b"])
    return spectra(Yp, state["x_e"], state["T_b"])


def differences():
    changes = {
        "without line scattering": lambda Yp: ours(Yp, line_scattering=False),
        "Planck-era Recfast": planck_era_recfast,
        "Fokker-Planck for the kernel": lambda Yp: ours(Yp, electron_scattering="fokker-planck"),
    }
    figure, axes = plt.subplots(2, 3, figsize=(12, 6), sharex=True, layout="constrained")
    for Yp in HELIUM:
        full = ours(Yp)
        for column, (title, other) in zip(axes.T, changes.items(), strict=True):
            percent = 100 * (other(Yp) / full - 1)
            print(
                f"{title}, Yp = {Yp}: TT, EE change by up to {np.abs(percent).max(1).round(3)}%",
                flush=True,
            )
            for ax, name, values in zip(column, ("TT", "EE"), percent, strict=True):
                ax.plot(model.SS.ells, values, label=f"$Y_p$ = {Yp}")
                ax.set(
                    title=f"{name}: {title}", xlabel=r"$\ell$", ylabel=r"$\Delta C_\ell/C_\ell$ (%)"
                )
    axes[0, 0].legend()
    figure.savefig(FIGURES / "cl_differences.png", dpi=90)


def convergence():
    change = np.abs(ours(0.245) / ours(0.245, table_grid(4 * REDSHIFTS.size)[1]) - 1).max(1)
    print(f"against a table four times as fine, TT and EE differ by {change}", flush=True)


def derivative():
    def both(Yp):
        output = model(POINT | {"YHe": Yp})
        return jax.numpy.stack([output.ClTT, output.ClEE])

    values, automatic = jax.jvp(both, (0.245,), (1.0,))
    finite = (both(0.25) - both(0.24)) / 0.01
    gap = np.abs((automatic - finite) / values).max(1) / np.abs(finite / values).max(1)
    print(
        f"d ln C_l / dYp differs from central differences by {gap} of its peak (TT, EE)", flush=True
    )
    l = np.asarray(model.SS.ells)
    figure, axes = plt.subplots(2, 2, figsize=(10, 6), sharex=True, layout="constrained")
    for i, name in enumerate(("TT", "EE")):
        axes[0, i].plot(l, values[i] * l * (l + 1) / (2 * np.pi) * 2.7255e6**2)
        axes[0, i].set(title=name, ylabel=r"$D_\ell$ ($\mu$K$^2$)")
        axes[1, i].plot(l, automatic[i] / values[i], label="automatic")
        axes[1, i].plot(l[::40], (finite[i] / values[i])[::40], ".", label="central differences")
        axes[1, i].set(xlabel=r"$\ell$", ylabel=r"$d \ln C_\ell / dY_p$")
    axes[1, 0].legend()
    figure.savefig(FIGURES / "cl_derivative.png", dpi=90)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("convergence", "derivative", "differences"):
        globals()[name]()
