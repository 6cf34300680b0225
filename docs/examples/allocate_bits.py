"""Spend a budget of bits on a recording: how finely to quantize each of its frequency bands.

This is the bit allocation of a transform coder. Each band of each frame is a consumer, and each
step size an option, with a size (its entropy) and an error. The recording is synthetic.
"""

import numpy as np
from scipy.fft import dct

from covering_mpi import allocate

FRAMES, BANDS, WIDTH = 12, 16, 32
STEPS = 2.0 ** np.arange(-6, 7)

time = np.arange(FRAMES * BANDS * WIDTH) / 8000
chord = sum(np.sin(2 * np.pi * pitch * time) for pitch in (262, 330, 392, 1568))
sound = chord * np.exp(-4 * time) + 0.05 * np.random.default_rng(0).normal(size=len(time))
bands = dct(sound.reshape(FRAMES, -1), norm="ortho").reshape(-1, WIDTH)


def size_and_error(band, step):
    levels = np.rint(band / step)
    counts = np.unique(levels, return_counts=True)[1]
    return -counts @ np.log2(counts / WIDTH), np.sum((band - step * levels) ** 2)


table = np.array([[size_and_error(band, step) for step in STEPS] for band in bands])
bits, errors = table[..., 0], table[..., 1]

# The yardstick is one step size for all bands, and the budget is what that takes.
uniform = list(STEPS).index(0.25)
budget = bits[:, uniform].sum()
result = allocate(bits, errors, budget)

print(result.message)
print(f"budget               {budget:.0f} bits, of which {result.resource:.0f} are used")
print(f"error, one step size {errors[:, uniform].sum():.3f}")
print(f"error, allocated     {result.fun:.3f}")
