"""How far cheaper settings are from `Settings.reference()`: the study behind the defaults."""

from dataclasses import replace

import numpy as np

import herec_jax as hr

Z = np.concatenate([np.arange(3600.0, 700, -10), np.geomspace(700, 1, 60)])
WINDOWS = {"z > 1600": Z > 1600, "800 to 1600": (Z > 800) & (Z <= 1600), "z < 800": Z <= 800}
COSMOLOGIES = [
    hr.Cosmology(),
    hr.Cosmology(Yp=0.4),
    hr.Cosmology(Yp=0.12, omega_b=0.019, omega_cdm=0.14),
    hr.Cosmology(Yp=0.27, omega_b=0.032, omega_cdm=0.09, N_eff=4.2),
]


def changed(settings, helium=(), hydrogen=(), **others):
    helium, hydrogen = (
        replace(settings.helium, **dict(helium)),
        replace(settings.hydrogen, **dict(hydrogen)),
    )
    return replace(settings, helium=helium, hydrogen=hydrogen, **others)


default, fast, reference = hr.Settings(), hr.Settings.fast(), hr.Settings.reference()
CANDIDATES = {
    "reference at resolution 4": changed(reference, resolution=4),
    "**default**": default,
    "its plain solve": changed(default, corrected=False),
    "plain, with 7 helium shells": changed(default, helium={"shells": 7}),
    "plain, with 4 hydrogen shells": changed(default, hydrogen={"shells": 4}),
    "plain, no kernel for hydrogen": changed(default, hydrogen={"electron_scattering": "none"}),
    "**fast**": fast,
    "plain fast": changed(fast, corrected=False),
}
USUAL = {"Yp": (0.1, 0.42), "omega_b": (0.01, 0.05), "omega_cdm": (0.05, 0.3), "N_eff": (2, 5)}
NEAR = {"Yp": (0.15, 0.35), "omega_b": (0.016, 0.03), "omega_cdm": (0.08, 0.2), "N_eff": (2, 5)}
CONSTANTS = {"alpha_ratio": (0.94, 1.06), "m_e_ratio": (0.85, 1.15), "A_2s1s": (6, 11)}
RANGES = {
    "usual": USUAL,
    "varied constants and T_cmb": NEAR | CONSTANTS | {"T_cmb": (2.4, 3.0)},
    "the whole range of m_e": NEAR | {"m_e_ratio": (0.6, 1.4)},
    "annihilation": NEAR | {"p_ann": (0, 3e-27)},
    "decay": NEAR | {"decay_fraction": (1, 1), "decay_rate": (0, 1e-25)},
    "clumping": NEAR | {"clumping": (0, 2)},
}


def histories(settings):
    return np.array([hr.solve(cosmology, settings).x_e(Z) for cosmology in COSMOLOGIES])


def unseen(count=100):
    """The worst errors of the two presets, on universes to which they were not fitted."""
    random, z = np.random.default_rng(1), np.append(np.geomspace(4000, 1, 1000), 0)
    print("\n| range | default: x_e | T_m | fast: x_e | T_m |\n|---|---|---|---|---|")
    for name, box in RANGES.items():
        rows = hr.Cosmology(**{field: random.uniform(*box[field], count) for field in box})
        exact, *presets = (
            hr.solve_batch(rows, settings, progress=False)
            for settings in (reference, default, fast)
        )
        errors = [
            np.abs(ours(z) / theirs(z) - 1).max()
            for preset in presets
            for ours, theirs in ((preset.x_e, exact.x_e), (preset.T_m, exact.T_m))
        ]
        print(f"| {name} |", " | ".join(f"{error:.1e}" for error in errors), "|", flush=True)


if __name__ == "__main__":
    converged = histories(reference)
    print("| settings |", " | ".join(WINDOWS), "|\n|---|---|---|---|")
    for name, settings in CANDIDATES.items():
        error = np.abs(histories(settings) / converged - 1)
        worst = " | ".join(f"{error[:, window].max():.1e}" for window in WINDOWS.values())
        print(f"| {name} | {worst} |", flush=True)
    unseen()
