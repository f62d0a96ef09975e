"""Draws from a posterior: their summary, their files and their plot."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from getdist import MCSamples, plots
from jaxtyping import Float
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

_LABELS = {
    "H0": "H_0", "ombh2": r"\Omega_b h^2", "omch2": r"\Omega_c h^2", "ns": "n_s", "tau": r"\tau",
    "logA": r"\ln(10^{10} A_s)", "theta_star_100": r"100\,\theta_*", "omegam": r"\Omega_m",
    "Yp": "Y_p", "N_eff": r"N_{\rm eff}", "m_e_ratio": r"m_e / m_{e,0}", "m_nu": r"m_\nu",
    "alpha_ratio": r"\alpha / \alpha_0",
}  # fmt: skip


@dataclass(frozen=True)
class Posterior:
    """What `sample` returns.

    Attributes:
        draws: Of each parameter, and then of each derived quantity.
        chi_squared: Of each draw.
        log_prior: Of each draw.
        ranges: The limits of each parameter's prior, or None where it has none.
        divergences: The trajectories that broke down, or left the region where the model is `ok`.
    """

    draws: dict[str, Float[np.ndarray, "chain draw"]]
    chi_squared: Float[np.ndarray, "chain draw"]
    log_prior: Float[np.ndarray, "chain draw"]
    ranges: dict[str, tuple[float | None, float | None]]
    divergences: int

    @property
    def r_hat(self) -> dict[str, float]:
        """Gelman and Rubin's split statistic for each parameter."""
        return {name: float(split_gelman_rubin(self.draws[name])) for name in self.ranges}

    @property
    def effective_samples(self) -> dict[str, float]:
        """For each parameter."""
        return {name: float(effective_sample_size(self.draws[name])) for name in self.ranges}

    def points(self, count: int) -> list[dict[str, float]]:
        """So many draws of the parameters, evenly spaced along the chains."""
        places = np.linspace(0, self.chi_squared.size - 1, count).astype(int)
        return [{name: float(self.draws[name].flat[i]) for name in self.ranges} for i in places]

    def __repr__(self) -> str:
        r_hat, samples = self.r_hat, self.effective_samples
        lines = [f"{'':16} {'mean':>12} {'error':>10} {'R-hat':>7} {'effective samples':>18}"]
        for name, values in self.draws.items():
            line = f"{name:16} {values.mean():12.6g} {values.std():10.3g}"
            lines.append(
                line + (f" {r_hat[name]:7.3f} {samples[name]:18.0f}" if name in r_hat else "")
            )
        return "\n".join([
            *lines,
            f"largest R-hat {max(r_hat.values()):.3f}, fewest effective samples "
            f"{min(samples.values()):.0f}, divergences {self.divergences}, "
            f"least chi^2 {self.chi_squared.min():.1f}",
        ])  # fmt: skip

    def to_getdist(self) -> MCSamples:
        """The chains as one `getdist.MCSamples`."""
        names = [*self.draws, "chi2"]
        columns = np.stack([*self.draws.values(), self.chi_squared], axis=-1)
        return MCSamples(
            samples=columns.reshape(-1, len(names)),
            loglikes=(self.chi_squared / 2 - self.log_prior).ravel(),
            names=[name if name in self.ranges else f"{name}*" for name in names],
            labels=[_LABELS.get(name, r"\mathrm{%s}" % name.replace("_", r"\_")) for name in names],  # noqa: UP031
            ranges=self.ranges,
        )

    def save(self, root: str | Path) -> None:
        """Write the files that `getdist.loadMCSamples` opens by this root."""
        Path(root).parent.mkdir(parents=True, exist_ok=True)
        Path(f"{root}.py_mcsamples").unlink(missing_ok=True)  # GetDist's copy of an earlier chain
        self.to_getdist().saveAsText(str(root))

    def triangle(self, *names: str) -> Any:
        """A figure of these quantities, or of all the parameters."""
        plotter = plots.get_subplot_plotter(subplot_size=1.6)
        plotter.triangle_plot(self.to_getdist(), list(names or self.ranges), filled=True)
        return plotter.fig
