"""A likelihood of candl's as a fast function of `Spectra`."""

from typing import Any

import candl
import candl.data
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..errors import unknown
from ..spectra.result import HIGHEST_ELL, NAMES, Spectra


def _read(data_set: Any) -> Any:
    if not isinstance(data_set, str):
        return data_set
    known = {name: path for name, path in vars(candl.data).items() if str(path).endswith(".yaml")}
    if data_set not in known:
        raise ValueError(unknown("data set", data_set, known))
    return (candl.LensLike if "Lens" in data_set else candl.Like)(known[data_set], feedback=False)


class Likelihood:
    """Gaussian band powers, with the priors on their nuisance parameters.

    Args:
        data_set: A name in `candl.data`, such as "ACT_DR6_TTTEEE" or "ACT_DR6_Lens_and_CMB", or a
            `candl.Like` or `candl.LensLike` of your own.

    Attributes:
        nuisance: The names of the parameters that each call needs.
        other_priors: candl's priors on anything else, such as tau. They are yours to apply.
    """

    def __init__(self, data_set: Any):
        self._like = like = _read(data_set)
        if getattr(like, "beam_correlation", None) is not None:
            raise ValueError(f"the covariance of {like.name} depends on the model: use a lite form")
        if like.ell_max > HIGHEST_ELL:
            raise ValueError(f"{like.name} needs l = {like.ell_max}, and we have {HIGHEST_ELL}")
        self.nuisance: tuple[str, ...] = tuple(like.required_nuisance_parameters)
        self._priors = [p for p in like.priors if set(p.par_names) <= set(self.nuisance)]
        self.other_priors: list[Any] = [p for p in like.priors if p not in self._priors]
        self._whitening = np.linalg.inv(like.covariance_chol_dec)
        self._contracted = None if self.nuisance else self._contract()

    def _band_powers(self, spectra: Float[Array, "5 ell"], nuisance: dict[str, Any]) -> Array:
        D_l = dict(zip(NAMES, spectra, strict=True))
        D_l |= {"pp": D_l["PP"], "kk": D_l["PP"] * np.pi / 2}
        model = self._like.get_model_specs(nuisance | {"Dl": D_l})
        is_binned = isinstance(self._like, candl.LensLike)
        return model if is_binned else self._like.bin_model_specs(model)

    def _contract(self) -> tuple[np.ndarray, np.ndarray] | None:
        """All its windows and corrections as one matrix, if they are linear in the spectra."""
        ones = jnp.ones((len(NAMES), self._like.ell_max - 1))
        with jax.disable_jit():  # which would compile hundreds of megabytes of them
            offset, transposed = jax.vjp(lambda spectra: self._band_powers(spectra, {}), 0 * ones)
            (slopes,) = jax.vmap(transposed)(jnp.eye(offset.size))
            is_linear = np.allclose(
                offset + slopes.sum((1, 2)), self._band_powers(ones, {}), 1e-9, 0
            )
        return (np.asarray(offset), np.asarray(slopes)) if is_linear else None

    def residuals(self, spectra: Spectra, **nuisance: ArrayLike) -> Float[Array, " datum"]:
        """Of one row, in units of their errors: the band powers', and then the priors'."""
        if set(nuisance) != set(self.nuisance):
            raise ValueError(f"{self._like.name} takes {self.nuisance}, not {tuple(nuisance)}")
        if spectra.ok.ndim:
            raise ValueError("a likelihood takes the spectra of one history: use jax.vmap")
        # NaN is put back at the end, and so stays out of the gradients that rows share.
        rows = jnp.stack([getattr(spectra, name)[2 : self._like.ell_max + 1] for name in NAMES])
        rows = jnp.where(spectra.ok, rows, 1.0)
        if self._contracted is None:
            model = self._band_powers(rows, nuisance)
        else:
            model = self._contracted[0] + jnp.tensordot(self._contracted[1], rows)
        parts = [self._whitening @ (model - self._like.data_bandpowers)]
        for prior in self._priors:
            offsets = jnp.array([nuisance[name] for name in prior.par_names]) - prior.central_value
            parts.append(jnp.linalg.solve(prior.prior_covariance_chol, offsets))
        return jnp.where(spectra.ok, jnp.concatenate(parts), jnp.nan)

    def log_likelihood(self, spectra: Spectra, **nuisance: ArrayLike) -> Float[Array, ""]:
        """-chi^2 / 2, or minus infinity if the spectra are not `ok`."""
        residuals = jnp.where(spectra.ok, self.residuals(spectra, **nuisance), 0.0)
        return jnp.where(spectra.ok, -residuals @ residuals / 2, -jnp.inf)
