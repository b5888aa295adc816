"""Judge a corrected image against its quiet twin. The tests and the study share this module."""

from contextlib import closing
from dataclasses import replace

import numpy as np
from quiet_twins import PATCH, tracked
from scipy import fft
from scipy.ndimage import uniform_filter

from sarscint.sar.image.band import find_band, power_spectra
from sarscint.sar.readers import open_product
from sarscint.simulation.area_scene import simulate_area

# An interferogram's phase is averaged over this many lines and samples.
LOOKS = 128, 32


def pixels_of(path, polarization="HH"):
    with closing(open_product(path)) as product:
        return product.read(polarization, slice(None), slice(None))


def coherence(pixels, quiet, groups=6):
    """The coherence with the twin after local shifts, in some groups of columns."""
    width = 4 * PATCH[1]
    starts = np.linspace(0, pixels.shape[1] - width, groups).astype(int)
    columns = (starts[:, None] + np.arange(width)).ravel()
    header = replace(quiet.acquisition, samples=len(columns))
    pair = (
        replace(quiet, acquisition=header, pixels=x[:, columns]) for x in (pixels, quiet.pixels)
    )
    return tracked(*pair)[0]


def sidelobes_db(pixels, spots):
    """The mean over the reflectors of the PSLR and the ISLR along track, within 64 lines."""
    found, finer = [], 8
    centre = find_band(power_spectra(pixels[:, ::8].T).mean(axis=0)).centre
    for spot in spots:
        spectrum = fft.fft(
            pixels[round(spot.line) - 64 : round(spot.line) + 64, round(spot.sample)]
        )
        power = np.abs(fft.ifft(np.roll(spectrum, 64 - round(128 * centre)), 128 * finer)) ** 2
        # The main lobe of a sharp point ends within two lines from its peak.
        is_main = np.abs(np.arange(len(power)) - power.argmax()) <= 1.75 * finer
        found.append(
            [power[~is_main].max() / power.max(), power[~is_main].sum() / power[is_main].sum()]
        )
    return 10 * np.log10(found).mean(axis=0)


def interferogram(pixels, quiet_pixels):
    rows, columns = np.array(pixels.shape) // LOOKS
    product = (pixels * quiet_pixels.conj())[: rows * LOOKS[0], : columns * LOOKS[1]]
    return product.reshape(rows, LOOKS[0], columns, LOOKS[1]).sum(axis=(1, 3))


def phase_scatter_rad(values):
    """The RMS of wrapped phases about their mean. It is 1.81 for pure noise."""
    return float(np.sqrt(np.mean(np.angle(values * np.sign(values).mean().conj()) ** 2)))


def split_spectrum_error_rad(pixels, quiet):
    """The scatter of the phase that a split-spectrum estimate takes for deformation.

    There is no deformation, so all of it is error. With φ₀ the phase of the whole band and Δφ that
    of its upper third less its lower third, it is φ₀ / 2 + f₀ Δφ / (2 Δf).
    """
    header = quiet.acquisition
    offset_hz = fft.fftfreq(header.samples, 2 * header.range_spacing_m / 299_792_458)
    third_hz, spectra = header.range_bandwidth_hz / 3, fft.fft([pixels, quiet.pixels])
    low, high = (
        interferogram(*fft.ifft(spectra * (np.abs(offset_hz - x) < third_hz / 2)))
        for x in (-third_hz, third_hz)
    )
    gain = 299_792_458 / header.wavelength_m / (2 * third_hz)
    whole = np.unwrap(np.angle(low + high), axis=0)
    whole += (np.unwrap(whole[0]) - whole[0])[None]
    # The difference is amplified about fifty times, so it is averaged further, as processors do.
    difference = np.angle(uniform_filter(high * low.conj(), 5))
    return float(np.std(uniform_filter(whole, 5) + gain * difference) / 2)


def with_dispersion(sky, **options):
    """A scene without noise whose range frequencies each meet the screen, and its quiet twin."""
    skies = sky, replace(sky, log10_ckl=None)
    return tuple(simulate_area(sky=x, snr_db=200, dispersion=True, **options) for x in skies)
