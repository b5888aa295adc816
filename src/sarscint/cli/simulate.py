"""``sarscint simulate``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sarscint.campaign.config import resolve_assumptions
from sarscint.cli import display, options
from sarscint.errors import UsageError


class Format(StrEnum):
    rslc = "rslc"
    ceos = "ceos"
    rinex = "rinex"
    sbf = "sbf"


class Direction(StrEnum):
    ascending = "ascending"
    descending = "descending"


def _option(metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text)


def _given(**values: Any) -> dict[str, Any]:
    """The options that the user set, so that the defaults live in the library alone."""
    return {name: value for name, value in values.items() if value is not None}


def _site(text: str | None) -> dict[str, Any]:
    if text is None:
        return {}
    numbers = (*options.parse_numbers(text, "--at", "LAT,LON[,HEIGHT]", (2, 3)), 0.0)
    return dict(zip(("latitude_deg", "longitude_deg", "height_m"), numbers, strict=False))


def _refuse(unused: dict[str, Any], context: typer.Context, reason: str) -> None:
    """An option that would be ignored is an error."""
    for parameter in context.command.params:
        if parameter.name in unused:
            raise UsageError(f"{parameter.opts[0]} has no effect {reason}; leave it out")


def simulate(
    context: typer.Context,
    out: Annotated[Path, _option("DIR", "Write the files here.")],
    log10_ckl: Annotated[float | None, _option("X", "Strength of turbulence [33.5].")] = None,
    p: Annotated[float, _option("P", "Spectral index.", "--p")] = 2.5,
    no_turbulence: Annotated[bool, typer.Option("--no-turbulence", help="A quiet sky.")] = False,
    format: Annotated[Format, typer.Option(help="The kind of file.")] = Format.rslc,
    name: Annotated[str | None, _option("TEXT", "The stem of the files' names.")] = None,
    seed: Annotated[int, _option("N", "The same seed gives the same files.")] = 0,
    at: Annotated[str | None, _option("LAT,LON[,HEIGHT]", "The site.")] = None,
    time: Annotated[str | None, _option("UTC", "The time of the pass.")] = None,
    preset: Annotated[
        str | None,
        _option("NAME", "palsar2-spotlight (the default), nisar, nisar-auroral or biomass."),
    ] = None,
    over: Annotated[
        Path | None, _option("PRODUCT", "Lay the screen over this product, about --at.")
    ] = None,
    pol: Annotated[str | None, _option("POL", "The layer of --over to use.")] = None,
    look_side: Annotated[str | None, _option("left|right", "Look side.", "--look")] = None,
    direction: Annotated[Direction | None, typer.Option("--pass", help="Direction.")] = None,
    incidence_deg: Annotated[float | None, _option("DEG", "On the ground.", "--incidence")] = None,
    scr_db: Annotated[float | None, _option("DB", "Peak over clutter [45].", "--scr")] = None,
    lines: Annotated[int | None, _option("N", "Image length [1024].")] = None,
    samples: Annotated[int | None, _option("N", "Image width [64].")] = None,
    weighting: Annotated[str | None, _option("NAME", "none, light, hamming or hann.")] = None,
    doppler_centroid_hz: Annotated[
        float | None, _option("HZ", "Centre of the band.", "--doppler-centroid")
    ] = None,
    antenna_edge_db: Annotated[
        float | None, _option("DB", "Loss at the band's edges.", "--antenna-edge")
    ] = None,
    antenna_slope_db: Annotated[
        float | None, _option("DB", "Rise across the band.", "--antenna-slope")
    ] = None,
    reflector_slope_db: Annotated[
        float | None, _option("DB", "The same, in the reflector alone.", "--reflector-slope")
    ] = None,
    defocus_rad: Annotated[
        float | None, _option("RAD", "Quadratic phase at the band's edges.", "--defocus")
    ] = None,
    second_scatterer: Annotated[
        str | None, _option("DB,CELLS", "A neighbour along track, such as -20,30.")
    ] = None,
    header_bandwidth_factor: Annotated[
        float | None, _option("X", "Stated over true Doppler bandwidth.")
    ] = None,
    spectrum_shift: Annotated[
        bool | None, typer.Option("--spectrum-shift", help="Negate every other line.")
    ] = None,
    clutter_texture_db: Annotated[
        float | None, _option("DB", "Spread of the local clutter power.", "--clutter-texture")
    ] = None,
    duration_s: Annotated[
        float | None, _option("SECONDS", "GNSS: length [600].", "--duration")
    ] = None,
    rate_hz: Annotated[int | None, _option("HZ", "GNSS: epochs a second [50].", "--rate")] = None,
    satellites: Annotated[int | None, _option("N", "GNSS: satellites [4].")] = None,
    noise_rad: Annotated[
        float | None, _option("RAD", "GNSS: phase noise [0.03].", "--noise")
    ] = None,
    slips: Annotated[int | None, _option("N", "GNSS: unflagged slips a satellite [0].")] = None,
    config: options.Config = None,
    screen_height: options.ScreenHeight = None,
    outer_scale: options.OuterScale = None,
    axial_ratio: options.AxialRatio = None,
    cross_axial_ratio: options.CrossAxialRatio = None,
    sheet_angle: options.SheetAngle = None,
    drift: options.Drift = None,
) -> None:
    """Write a SAR product or GNSS files with known p and CkL, and the truth beside it."""
    if no_turbulence and log10_ckl is not None:
        raise UsageError("give either --log10-ckl or --no-turbulence")
    assumptions = resolve_assumptions(
        config,
        screen_height_km=screen_height,
        outer_scale_km=outer_scale,
        axial_ratio=axial_ratio,
        cross_axial_ratio=cross_axial_ratio,
        sheet_angle_deg=sheet_angle,
        drift_m_s=drift,
    )
    common = _given(p=p, seed=seed, assumptions=assumptions, format=format.value, name=name)
    common["log10_ckl"] = 33.5 if log10_ckl is None and not no_turbulence else log10_ckl
    size = _given(lines=lines, samples=samples)
    imaging = _given(
        weighting=weighting,
        doppler_centroid_hz=doppler_centroid_hz,
        antenna_edge_db=antenna_edge_db,
        antenna_slope_db=antenna_slope_db,
        reflector_slope_db=reflector_slope_db,
        defocus_rad=defocus_rad,
        second_scatterer=None
        if second_scatterer is None
        else options.parse_numbers(second_scatterer, "--second-scatterer", "DB,CELLS", (2,)),
        header_bandwidth_factor=header_bandwidth_factor,
        spectrum_shift=spectrum_shift or None,
        clutter_texture_db=clutter_texture_db,
    )
    receiver = _given(
        duration_s=duration_s,
        rate_hz=rate_hz,
        satellites=satellites,
        noise_rad=noise_rad,
        slips=slips,
    )
    overpass = _given(look_side=look_side, incidence_deg=incidence_deg)
    scene_only = imaging | overpass | _given(preset=preset, direction=direction, scr_db=scr_db)

    from sarscint.geometry.timescales import parse_utc
    from sarscint.simulate import api
    from sarscint.simulate.imaging import Imaging
    from sarscint.simulate.presets import find_preset

    when: dict[str, Any] = {} if time is None else {"time": parse_utc(time)}
    is_gnss = format in (Format.rinex, Format.sbf)
    unused = scene_only | size | _given(over=over, pol=pol) if is_gnss else receiver
    _refuse(unused, context, f"with --format {format.value}")
    written: object
    if is_gnss:
        site = _given(at=tuple(_site(at).values()) or None)
        written = api.simulate(out, **site, **when, **receiver, **common)
    elif over is not None:
        _refuse(scene_only | when, context, "with --over")
        if at is None:
            raise UsageError("--over needs the reflector's position; add --at LAT,LON,HEIGHT")
        latitude, longitude, height = _site(at).values()
        position = latitude, longitude, height
        written = api.simulate_over(over, out, at=position, polarization=pol, **size, **common)
    else:
        _refuse(_given(pol=pol), context, "without --over")
        if direction is not None:
            overpass["ascending"] = direction == Direction.ascending
        chosen = find_preset(preset or "palsar2-spotlight")
        written = api.simulate(
            out,
            preset=chosen.with_overpass(**overpass, **when, **_site(at)),
            imaging=Imaging(**imaging),
            **_given(scr_db=scr_db),
            **size,
            **common,
        )
    for path in dict.fromkeys(one for one in vars(written).values() if isinstance(one, Path)):
        typer.echo(display.printable(str(path)))
