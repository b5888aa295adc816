"""Real images in which no ionosphere can show, given the geometry of a simulated pass."""

import h5py
import numpy as np
from scipy.ndimage import maximum_filter

from sarscint.missions.flight import frame
from sarscint.missions.presets import PRESETS

NAMES = ("pixels/s1_azores.npy", "pixels/tsx_merlin.npy", "rslc/envisat.h5", "rslc/SanAnd_129.h5")


def real_image(samples, name, preset):
    """The pixels, and a header of their size."""
    if name.endswith(".npy"):
        pixels = np.load(samples / name)
    else:
        # One of these files marks all of its pixels as invalid, so a reader would give none.
        with h5py.File(samples / name) as file:
            (swaths,) = (own["swaths"] for own in file["science/LSAR"].values() if "swaths" in own)
            pixels = swaths["frequencyA/HH"][()]
    return pixels, frame(PRESETS[preset], pixels.shape, *np.divide(pixels.shape, 2))


def brightest_peaks(pixels, count):
    """(line, sample) of those that stand 16 dB over the median, brightest first."""
    power = np.nan_to_num(np.abs(pixels) ** 2)
    peaks = np.argwhere((power == maximum_filter(power, (15, 9))) & (power > 40 * np.median(power)))
    return peaks[np.argsort(-power[tuple(peaks.T)])[:count]].tolist()
