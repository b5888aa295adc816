"""Measure what a sky really did, from a simulated scene and its quiet twin.

Nothing here uses the model of the cost. The tests and the study of the cost share this module.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from sarscint.sar.image.band import find_band, power_spectra
from sarscint.sar.image.geometry import pixel_to_point, view_point
from sarscint.simulation.area_scene import simulate_area

# A patch has this many lines and samples. It is small beside the Fresnel scale, and has enough
# looks for the best of its shifts to gain little by chance.
PATCH = 48, 8
_FINER, _MOST_SHIFT_LINES = 8, 24


def twins(sky, **options):
    """A scene without receiver noise, and the same ground under a quiet sky."""
    skies = sky, replace(sky, log10_ckl=None)
    return [simulate_area(sky=one, snr_db=200, **options) for one in skies]


def tracked(scene, quiet):
    """The mean coherence of small patches at their best shifts, and the RMS shift in metres."""
    header, (lines, samples) = scene.acquisition, PATCH
    columns = np.arange(header.samples) // samples % 4 == 0
    ours, theirs = scene.pixels[:, columns], fft.fft(quiet.pixels[:, columns], axis=0)
    band = find_band(power_spectra(quiet.pixels[:, columns].T).mean(axis=0))
    frequency = band.centre + band.offset(fft.fftfreq(len(ours)))
    margin = lines * (_MOST_SHIFT_LINES // lines + 1)
    used = slice(margin, (len(ours) - margin) // lines * lines)

    def sums(values):
        return values.reshape(-1, lines, values.shape[1] // samples, samples).sum(axis=(1, 3))

    power, shifts, found = sums(np.abs(ours[used]) ** 2), [], []
    for part in np.arange(_FINER) / _FINER:
        turn = np.exp(-2j * np.pi * frequency * part).astype(np.complex64)
        moved = fft.ifft(theirs * turn[:, None], axis=0)
        for whole in range(-_MOST_SHIFT_LINES, _MOST_SHIFT_LINES):
            other = moved[used.start - whole : used.stop - whole]
            product = np.abs(sums(ours[used] * other.conj()))
            found.append(product / np.sqrt(power * sums(np.abs(other) ** 2)))
            shifts.append(whole + part)
    view = view_point(header, pixel_to_point(header, header.lines / 2, header.samples / 2))
    best_m = np.take(shifts, np.argmax(found, axis=0)) * view.pixel_size_m(header)[0]
    return float(np.max(found, axis=0).mean()), float(np.sqrt(np.mean(best_m**2)))


def peak_loss_db(scene, quiet):
    """How far the brightest peak lies under its twin's, for the same energy in both images."""

    def sharpness(pixels):
        sample = np.argmax(np.sum(np.abs(pixels) ** 2, axis=0))
        spectrum = fft.fft(pixels[:, sample])
        # The gap between the ends of the band is moved to the end, where the zeros are added.
        centre = find_band(np.abs(fft.fft(quiet.pixels[:, sample])) ** 2).centre
        spectrum = np.roll(spectrum, -round((centre + 0.5) * len(spectrum)))
        peak = np.abs(fft.ifft(spectrum, 16 * len(spectrum))).max()
        return peak**2 / np.sum(np.abs(pixels) ** 2)

    return 10 * np.log10(sharpness(quiet.pixels) / sharpness(scene.pixels))
