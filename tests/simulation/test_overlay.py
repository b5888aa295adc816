"""A screen laid over a quiet image gives the image that was taken through it."""

import numpy as np
import pytest

from sarscint.errors import UsageError
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.overlay import overlay_screen
from sarscint.simulation.scene import simulate_scene


def overlay(scene, pixels, **screen):
    return overlay_screen(scene.acquisition, pixels, scene.truth.view.ray.ground_m, **screen)


@pytest.mark.parametrize("spectrum_shift", [False, True])
@pytest.mark.parametrize("preset", ["palsar2-spotlight", "nisar"])
def test_overlay_matches_the_direct_simulation(preset, spectrum_shift):
    imaging = Imaging(weighting="hann", doppler_centroid_hz=1100.0, spectrum_shift=spectrum_shift)
    common = {"preset": preset, "scr_db": 90.0, "seed": 4, "imaging": imaging, "lines": 256}
    quiet = simulate_scene(log10_ckl=None, **common)
    direct = simulate_scene(log10_ckl=34.0, **common).pixels
    laid = overlay(quiet, quiet.pixels, log10_ckl=34.0, seed=4).pixels
    assert np.linalg.norm(quiet.pixels - direct) > 0.3 * np.linalg.norm(direct)
    assert np.linalg.norm(laid - direct) < 0.01 * np.linalg.norm(direct)


def test_a_quiet_sky_and_invalid_pixels_pass_through():
    scene = simulate_scene(log10_ckl=None, lines=64, samples=16)
    pixels = scene.pixels.copy()
    pixels[3] = np.nan
    np.testing.assert_allclose(overlay(scene, pixels, log10_ckl=None).pixels, pixels, atol=1e-6)
    assert np.isnan(overlay(scene, pixels, log10_ckl=34.0).pixels).sum() == 16


def test_detected_pixels_are_refused():
    scene = simulate_scene(log10_ckl=None, lines=64, samples=16)
    with pytest.raises(UsageError, match="give complex"):
        overlay(scene, np.abs(scene.pixels), log10_ckl=33.0)
