"""The derived quantities and the models against CAMB and CLASS, for docs/quantities.md."""

import runpy
import sys
from pathlib import Path

import camb
import numpy as np

import herec_jax as hr

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
from peers import camb_params, class_result  # noqa: E402

hr.tune_cpu()


def show(name, ours, theirs, relative=True):
    difference = np.asarray(ours) - np.asarray(theirs)
    print(
        f"| {name} | {np.abs(difference / theirs if relative else difference).max():.1e} |",
        flush=True,
    )


def with_class(name, history, z, **keys):
    theirs = class_result(**keys)
    show(f"{name}: x_e", history.x_e(z), [theirs.ionization_fraction(each) for each in z])
    show(f"{name}: T_m", history.T_m(z), [theirs.baryon_temperature(each) for each in z])


history, results = hr.solve(hr.Cosmology()), camb.get_background(camb_params(tau=0.054))
derived = results.get_derived_params()
show("r_star", history.r_star, derived["rstar"])
show("theta_star", history.theta_star, derived["thetastar"] / 100)
show(
    "z_visibility_peak",
    history.z_visibility_peak,
    class_result().get_current_derived_parameters(["z_rec"])["z_rec"],
)
table = class_result().get_thermodynamics()
inside = (table["z"] > 20) & (table["z"] < 8000)
show("sound speed squared", history.sound_speed_squared(table["z"][inside]), table["c_b^2"][inside])
z = np.linspace(0, 40, 401)
late, theirs = (
    history.reionized(tau=0.054),
    results.get_background_redshift_evolution(z, ["x_e", "visibility"]),
)
show("reionized x_e, absolute", late.x_e(z), theirs["x_e"], relative=False)
peak = theirs["visibility"].max()
show(
    "its visibility, over the peak",
    late.visibility(z) / peak,
    theirs["visibility"] / peak,
    relative=False,
)
omega_b, N_eff = (x.ravel() for x in np.meshgrid(np.linspace(0.005, 0.04), np.linspace(0.05, 10)))
show(
    "bbn_helium, absolute",
    hr.bbn_helium(omega_b, N_eff),
    camb.bbn.get_predictor().Y_He(omega_b, N_eff - 3.044),
    False,
)
z = np.expm1(np.linspace(0, 14, 200))
for mass in (0.3, 6, 30):
    results = camb.get_background(camb_params(mnu=mass, num_massive_neutrinos=3))
    show(
        f"H(z), {mass} eV in three",
        hr.hubble(hr.Cosmology(neutrinos=[mass / 3] * 3), z),
        results.hubble_parameter(z),
    )

z, decay = np.geomspace(1400, 30, 40), {"DM_decay_fraction": 2e-10, "DM_decay_Gamma": 1e-15}
with_class("decay", hr.solve(hr.Cosmology(decay_fraction=2e-10, decay_rate=1e-15)), z, **decay)
heat = ([0, 1], [[0, 0, 0, 1, 0]] * 2)
heated = hr.solve(hr.Cosmology(decay_fraction=2e-10, decay_rate=1e-15, efficiency=heat))
with_class("five channels, all heat", heated, z, chi_type="heat", **decay)
step = {"varying_fundamental_constants": "instantaneous", "varying_alpha": 1.01, "varying_me": 1.03}
with_class(
    "step", hr.solve(hr.Cosmology(constants=hr.StepConstants(1.01, 1.03))), z[z > 150], **step
)

z = np.geomspace(1000, 10, 40)
theirs = class_result(f_idm=1, m_idm=1e8, cross_idm_b=1e-41, n_index_idm_b=-4)
T_m, _ = runpy.run_path(str(ROOT / "examples/dark_matter_scattering.py"))["temperatures"](z)
show("scattering dark matter: T_m", T_m, [theirs.baryon_temperature(each) for each in z])

z = np.arange(4000.0, 9000, 10)
delay = (
    hr.solve(hr.Cosmology(), hr.Settings(hr.Helium(he_ii="transfer"))).x_e(z) / history.x_e(z) - 1
)
print(f"He II's transfer raises x_e by {delay.max():.1e} at z = {z[delay.argmax()]:.0f}")
z = np.array([1400.0, 1250, 1100, 950, 800, 200])
for p in (5e-3, -5e-3):
    change = (
        hr.solve(hr.Cosmology(constants=hr.PowerLawConstants(alpha=p))).x_e(z) / history.x_e(z) - 1
    )
    print(f"p = {p}: x_e changes by {np.round(100 * np.asarray(change), 2)}% at z = {z}")
