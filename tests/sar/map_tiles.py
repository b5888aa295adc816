"""Small simulated tiles for the tests of the map."""

from dataclasses import replace

import sarscint
from sarscint.missions.presets import find_preset
from sarscint.sar.area.tile import MapSettings, measure_tile
from sarscint.sar.image.disturbances import Interference
from sarscint.sar.image.layer import Layer
from sarscint.simulation.area_scene import Sky, simulate_area


def sky(log10_ckl, screen=None, **options):
    return Sky(log10_ckl=log10_ckl, assumptions=sarscint.Assumptions(**screen or {}), **options)


def scene(preset, ground, log10_ckl, screen=None, **options):
    """``screen`` holds the true assumptions. The other options are of the sky or of the image."""
    of_sky = {x: options.pop(x) for x in ("p", "seed", "layering", "second_slope") if x in options}
    size = {"lines": 3072, "samples": 256 if preset == "biomass" else 512}
    return simulate_area(
        preset=find_preset(preset),
        sky=sky(log10_ckl, screen, **of_sky),
        ground=ground,
        **size | options,
    )


def measure(made, samples=None, **settings):
    header = made.acquisition
    window = range(header.lines), samples or range(header.samples)
    stated = {
        "noise_power": lambda *_: made.noise_power,
        "interference": made.report or Interference(),
    }
    layer = replace(Layer.from_array(made.pixels, header), **stated)
    return measure_tile(layer, window, MapSettings(**settings))


def holds(row, name, truth):
    """Whether the interval of this field holds the truth."""
    unit = next((unit for unit in ("_m_s", "_km", "_m") if name.endswith(unit)), "")
    low, high = (getattr(row, f"{name.removesuffix(unit)}_{x}{unit}") for x in ("low", "high"))
    return low <= truth <= high
