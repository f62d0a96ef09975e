"""The redshifts of Recfast's tables, and those at which a history is sampled for them."""

import numpy as np

POINTS = 10_000  # Recfast's nodes, from z = 9999 to 0
SAMPLES = 3  # in each interval, which with its far end fix a cubic
Z = np.arange(SAMPLES * (POINTS - 1), -1, -1) / SAMPLES
