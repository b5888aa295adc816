"""Compute the arrays for a tile's figure, which shows whether its stripes are ionospheric."""

import numpy as np
from scipy import fft

from sarscint.arrays import Array
from sarscint.physics.layers import share_below
from sarscint.results.records import TileDetail
from sarscint.sar.area.estimator import DETECTION, StripeFit
from sarscint.sar.area.flattening import FlatTile
from sarscint.sar.area.lags import shrunk
from sarscint.sar.area.profile import RoughProfile
from sarscint.sar.area.scoring import OVERDISPERSION
from sarscint.sar.area.stripes import Stripes, summed, thickness_km

# The picture of the ground has at most this many pixels on each side.
_MOST_SIDE = 256
# The spectrum has this many points.
_BANDS = 32
# The refocused image is cut off at this many Fresnel frequencies. That keeps the first peak of the
# intensity spectrum, and removes most of the noise beyond it.
_SMOOTHING_FRESNEL = 0.9
# This share of the mean power is added to the picture, so that empty pixels have a finite level.
_DARKEST = 1e-3


def _refocused(fit: StripeFit, height_km: float) -> Array:
    """The relative intensity at this height, as [time, range].

    The filter treats all directions alike, so it cannot create stripes.
    """
    bins = fit.ridge.bins
    ends, planes = bins.ends(fit.stripes.shared, np.array([height_km, 0.0]))
    signed = (np.rint(fft.fftfreq(n) * n).astype(int) for n in bins.spectra.gain.shape)
    rows, columns = np.meshgrid(*signed, indexing="ij")
    lags = -planes[0, 0] * rows - planes[0, 1] * columns
    g = np.tensordot(bins.per_step, [rows, columns, lags], 1)
    cutoff = _SMOOTHING_FRESNEL * bins.screens.fresnel_frequency(ends.share[0])
    nearest = rows, columns, np.rint(lags).astype(int)
    values = bins.spectra.at(*nearest) / np.sqrt(1 + bins.spectra.clutter_at(*nearest))
    spectrum = (
        values * np.exp(-(((g[0] ** 2 + g[1] ** 2) / cutoff**2) ** 2)) / bins.spectra.gain[0, 0]
    )
    return np.asarray(fft.ifft2(spectrum, norm="forward").real)


def _spectrum(fit: StripeFit, stripes: Stripes) -> tuple[Array, Array, Array, Array]:
    """The spectrum of the intensity across the rods, summed over the heights.

    Return the frequency in cycles per effective metre, the measured density, the fitted density and
    the standard error of the measured one.
    """
    ridge = fit.ridge
    response, background = ridge.response(stripes.shared, stripes.slabs), ridge.background(stripes)
    mean = background + response.signal.sum(axis=0)
    weight = response.signal / (response.density + 1e-30).astype(float) / mean
    step = (
        float(np.quantile(response.per_m, 0.98, weights=weight**2, method="inverted_cdf")) / _BANDS
    )
    band = (response.per_m / step).clip(0, _BANDS).astype(int)

    def in_bands(values: Array) -> Array:
        sums = [np.bincount(own, x, _BANDS + 1) for own, x in zip(band, values, strict=True)]
        return np.array(sums, float)[:, :_BANDS]

    information = in_bands(weight**2)
    model = np.sum(in_bands(weight**2 * response.density) / (information + 1e-30), axis=0)
    relative = response.signal / mean.astype(float)
    precision = in_bands(relative * relative.sum(axis=0)).sum(axis=0)
    excess = in_bands(relative * (ridge.power / mean - 1)).sum(axis=0)
    # The first band lies below the frequencies that are fitted.
    used = np.flatnonzero(precision[1:] > 0) + 1
    model, precision = model[used], precision[used]
    error = model * np.sqrt(OVERDISPERSION / precision)
    return step * (used + 0.5), model * (1 + excess[used] / precision), model, error


def tile_detail(tile: FlatTile, fit: StripeFit, size_km: tuple[float, float]) -> TileDetail:
    power = shrunk(tile.ground.T, tuple(np.minimum(tile.ground.T.shape, _MOST_SIDE))) + tile.noise
    ground_db = 10 * np.log10(power + _DARKEST * power.mean())
    ridge, stripes = fit.ridge, (fit.bent or fit).stripes
    background, slabs = ridge.background(stripes), stripes.slabs
    alone = RoughProfile(ridge, stripes.shared, background)
    edges_km, contrast = alone.edges_km, alone.gains.max(axis=1).clip(0)
    heights_km = (edges_km[1:] + edges_km[:-1]) / 2
    below = share_below(edges_km, slabs[:, 0], thickness_km(slabs[:, 1]), 10 ** slabs[:, 2])
    profile = 10 ** summed(slabs)[2] * np.diff(below) / np.diff(edges_km)
    excess, scatter = RoughProfile(
        ridge, stripes.shared, background + ridge.signal(stripes)
    ).excess()
    focus_km = float(slabs[slabs[:, 2].argmax(), 0])
    frequency, density, model, error = _spectrum(fit, stripes)
    return TileDetail(
        along_km=size_km[0],
        across_km=size_km[1],
        ground_db=ground_db + np.float32(20 * np.log10(tile.level)),
        stripes=_refocused(fit, focus_km).astype(np.float32),
        height_km=heights_km,
        evidence=contrast,
        threshold=DETECTION,
        cycles_per_m=frequency,
        density=density,
        model=model,
        error=error,
        focus_km=focus_km,
        profile=profile + excess,
        profile_error=scatter * OVERDISPERSION**0.5,
        profile_model=profile,
    )
