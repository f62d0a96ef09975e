"""The time that our history adds to a CAMB spectrum, after the first call."""

from statistics import median

import camb
from speed import seconds

from herec_jax.interop import camb as ours

params = camb.set_params(
    H0=67.36, ombh2=0.02237, omch2=0.12, tau=0.054, lmax=2500, lens_potential_accuracy=1
)
ours.get_background(params)
# The spectra after the background cost the same, and their scatter would hide the difference.
added = median(
    seconds(lambda: ours.get_background(params)) - seconds(lambda: camb.get_background(params))
    for _ in range(40)
)
spectrum = median(seconds(lambda: camb.get_results(params)) for _ in range(5))
print(f"{1e3 * added:.1f} ms are added to a spectrum of {spectrum:.2f} s: {added / spectrum:.1%}")
