"""Pool the fits of a frame's tiles into screens that run through the whole frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sarscint.arrays import Array, Image
from sarscint.assumptions import Assumptions, allowed
from sarscint.errors import Unmeasurable
from sarscint.physics.layers import share_below
from sarscint.results.records import TileDetail
from sarscint.sar.area.screens import AXIAL_RATIOS, ScreenFamily
from sarscint.sar.area.stripes import Stripes, summed, thickness_km
from sarscint.sar.area.tile import Window, middle_of
from sarscint.sar.correction.columns import WhiteColumns
from sarscint.sar.correction.frame import Frame
from sarscint.sar.correction.rods import STEPS_A_FRESNEL_SCALE, Sublayer
from sarscint.sar.correction.screen import FrameScreen, LocalScreen, depth_of, to_screen
from sarscint.sar.correction.spectra import doppler_centre_hz, whiten
from sarscint.sar.image.geometry import pixel_to_point, view_point
from sarscint.sar.image.layer import Layer
from sarscint.sar.image.screen_view import ScreenView, Sweep, axes

# A tile's profile is cut into this many sublayers of equal CkL. Up to four screens can
# share them evenly.
_SUBLAYERS, MOST_SCREENS = 12, 4
# The geometry is computed at slant ranges this far apart, and is a straight line between them.
_KNOT_M = 8e3
# The frame's lattice allows for rods that are no longer than this, since their direction varies.
_LATTICE_RATIO = 10.0
# The Doppler centroid and the migration are measured in this many columns of the clearest tile.
_PROBED_SAMPLES = 384
# Migration is tested for if it puts the sidelobes out of step by more than this phase.
_NOTABLE_RAD = 0.6
# One screen does for a layer up to this thickness. A thicker one gets this many, since each further
# screen gives back less (docs/correct-accuracy.md).
_THIN_KM, _SCREENS_OF_THICK = 50.0, 3


@dataclass(frozen=True, kw_only=True, eq=False)
class FittedDetail(TileDetail):
    """A tile's detail, with the ``vector`` of its `Stripes` and the deviance that they gained."""

    vector: Array
    deviance: float


@dataclass(frozen=True, eq=False)
class TileSky:
    """The ``stripes`` that were fitted in a tile, and the deviance that they gained."""

    window: Window
    stripes: Stripes
    evidence: float


@dataclass(frozen=True, eq=False)
class LayerUnderSky:
    """A layer, with what is assumed of its ground's height and of the sky."""

    layer: Layer
    height_m: float
    assumptions: Assumptions

    def screens_at(self, line: float, sample: float) -> ScreenFamily:
        header = self.layer.acquisition
        view = view_point(header, pixel_to_point(header, line, sample, self.height_m))
        centroid_hz = self.layer.doppler_centroid_hz(line, sample) or 0.0
        return ScreenFamily(Sweep.of(header, view, centroid_hz), self.assumptions)

    def sublayers(self, sky: TileSky, count: int) -> list[list[Sublayer]]:
        """A tile's profile as sublayers of equal CkL, in ``count`` groups from the bottom up."""
        screens, (shared, slabs, _) = self.screens_at(*middle_of(sky.window)), sky.stripes
        profile = slabs[:, 0], thickness_km(slabs[:, 1]) + 0.1, 10 ** slabs[:, 2]
        trials_km = np.linspace(*screens.heights_km, 2000)
        shares = (np.arange(_SUBLAYERS) + 0.5) / _SUBLAYERS
        sublayers = [
            Sublayer(
                _view(
                    screens,
                    x,
                    float(screens.drift_m_s(shared, x)),
                    shared.log_ratio,
                    shared.offset_rad,
                ),
                10 ** summed(slabs)[2] / _SUBLAYERS,
            )
            for x in np.interp(shares, share_below(trials_km, *profile), trials_km).tolist()
        ]
        return [
            sublayers[n * _SUBLAYERS // count : (n + 1) * _SUBLAYERS // count] for n in range(count)
        ]


def _view(
    screens: ScreenFamily, height_km: float, drift_m_s: float, log_ratio: float, offset_rad: float
) -> ScreenView:
    ratio = float(np.clip(math.exp(log_ratio), *AXIAL_RATIOS))
    view = screens.exact(height_km, ratio, drift_m_s=allowed("drift_m_s", drift_m_s))
    return replace(view, angle_rad=view.angle_rad + offset_rad)


def _median(values: Sequence[float], skies: Sequence[TileSky]) -> float:
    """The median of the tiles' values. The root of the evidence keeps one tile from ruling all."""
    weights = np.sqrt([one.evidence for one in skies])
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _probe(layer: Layer, window: Window) -> tuple[Window, Image]:
    """The columns in the middle of a tile, and their pixels."""
    lines, samples = window
    window = lines, samples[max(len(samples) - _PROBED_SAMPLES, 0) // 2 :][:_PROBED_SAMPLES]
    return window, np.nan_to_num(
        layer.read(*(slice(one.start, one.stop) for one in window)), posinf=0, neginf=0
    )


def _has_migration(frame: Frame, layer: Layer, window: Window, pixels: Image) -> bool:
    """Whether the ends of the range band agree best when each has its own Doppler scale.

    The map asks this too, but only of bands that are wide enough to bias its fit. A correction
    needs the answer for narrower ones as well.
    """
    header, centroid_hz = layer.acquisition, frame.centroid_hz(layer, window)
    if frame.parts(header, _NOTABLE_RAD) == 1:
        return True
    pad_s = frame.reach_s(header, centroid_hz)
    try:
        parts, _ = whiten(pixels, header, window, expected_hz=centroid_hz, pad_s=pad_s, parts=3)
    except Unmeasurable:
        return True
    ends = [one.chosen(np.ones(len(one.ranges_m), bool), frame.steps) for one in parts[::2]]

    def agreement(columns: Sequence[WhiteColumns]) -> float:
        sums = (one.look(frame.screens[len(frame.screens) // 2]) for one in columns)
        return float(np.vdot(*(one["power"] - one["expected"] for one in sums)))

    return agreement(ends) >= agreement([replace(one, carrier=1.0) for one in ends])


def screen_count(skies: Sequence[TileSky]) -> int:
    """One screen for a thin layer, and several for a thick one or for two layers."""
    thickness_km = _median([summed(one.stripes.slabs)[1] for one in skies], skies)
    return _SCREENS_OF_THICK if thickness_km > _THIN_KM else 1


def pool(scene: LayerUnderSky, skies: Sequence[TileSky], count: int) -> Frame:
    """Place ``count`` screens over a frame, each of which stands for an equal share of the CkL."""
    header, best = scene.layer.acquisition, max(skies, key=lambda one: one.evidence)
    line = _median([middle_of(one.window)[0] for one in skies], skies)
    knots = math.ceil(header.samples * header.range_spacing_m / _KNOT_M) + 1
    samples = np.linspace(0, header.samples, knots)
    ranges_m = header.near_range_m + samples * header.range_spacing_m
    families = [scene.screens_at(line, x) for x in samples.tolist()]
    window, pixels = _probe(scene.layer, best.window)
    stated_hz = scene.layer.doppler_centroid_hz(*middle_of(window)) or 0.0
    error_hz = doppler_centre_hz(pixels, header.line_interval_s, stated_hz) - stated_hz
    reference_hz = (scene.layer.doppler_centroid_hz(line, header.samples / 2) or 0.0) + error_hz
    rods = [
        _median([getattr(one.stripes.shared, name) for one in skies], skies)
        for name in ("log_ratio", "offset_rad")
    ]
    screens, per_step = [], np.zeros(2)
    for groups in zip(*(scene.sublayers(one, count) for one in skies), strict=True):
        height_km, drift_m_s = (
            _median(
                [np.median([getattr(x.view.crossing, name) for x in own]) for own in groups], skies
            )
            for name in ("height_km", "drift_m_s")
        )
        views = [_view(one, height_km, drift_m_s, *rods) for one in families]
        depths = np.array([depth_of(one) for one in views])
        # The stripes give the depth far better than they give the height and the drift apart.
        misses = [
            np.median([depth_of(x.view) for x in own])
            - np.interp(middle_of(sky.window)[1], samples, depths)
            for sky, own in zip(skies, groups, strict=True)
        ]
        local = tuple(
            LocalScreen(
                depth=depth,
                doppler_rate_hz_s=one.sweep.doppler_rate_hz_s,
                fresnel_m=math.sqrt(one.crossing.fresnel_distance_m * header.wavelength_m),
                metres=to_screen(one),
            )
            for one, depth in zip(views, (depths + _median(misses, skies)).tolist(), strict=True)
        )
        screens.append(
            FrameScreen(
                height_km=height_km, ranges_m=ranges_m, knots=local, reference_hz=reference_hz
            )
        )
        for view, one in zip(views, local, strict=True):
            across, along = axes(view.angle_rad) @ one.metres
            metres = np.hypot(across, along / min(math.exp(rods[0]), _LATTICE_RATIO))
            per_step = np.maximum(per_step, metres / one.fresnel_m * STEPS_A_FRESNEL_SCALE)
    frame = Frame(
        screens=tuple(screens),
        steps=1 / per_step,
        centroid_error_hz=error_hz,
        wavelength_m=header.wavelength_m,
    )
    return replace(frame, has_migration=_has_migration(frame, scene.layer, window, pixels))
