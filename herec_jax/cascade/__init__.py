"""Where the energy of fast photons and electrons goes, from their cross sections.

The steps run from a CMB of 18,000 K until today. The opacity needs the gas's history beforehand, so
the cascade is iterated. The first round assumes the usual history, and has cells an octave wide.
The second takes the gas that the first gave. A source that depends on the gas has twice as many
rounds, all on the fine cells, and each of `Settings.substeps` adds two.
"""
