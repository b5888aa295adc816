"""``sarscint simulate``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sarscint.assumptions import Assumptions
from sarscint.cli import display, options
from sarscint.cli.options import option
from sarscint.errors import UsageError

_TUPLES = {
    "second_layer": "KM,SHARE,KM",
    "second_scatterer": "DB,CELLS",
    "spacing_m": "ALONG,ACROSS",
    "phase_step": "RAD,PLACE",
    "phase_tone": "RAD,CYCLES",
    "lost_pulses": "SHARE,PLACE",
    "second_slope": "P,METRES",
    "gaps": "COUNT,SECONDS",
    "multipath": "MM,SECONDS",
    "bubble": "START,STOP",
    "waves": "TECU,SECONDS",
}


class FileFormat(StrEnum):
    rslc = "rslc"
    ceos = "ceos"
    sicd = "sicd"
    saocom = "saocom"
    biomass = "biomass"
    rinex = "rinex"
    sbf = "sbf"
    ismr = "ismr"


Number = float | None
Count = int | None
Text = str | None


@options.with_assumptions
def simulate(
    context: typer.Context,
    *,
    out: Annotated[Path, option("DIR", "Write the files here.")],
    log10_ckl: Annotated[Number, option("X", "Strength of turbulence [33.5].")] = None,
    p: Annotated[Number, option("P", "Spectral index [2.5].", "--p")] = None,
    second_slope: Annotated[
        Text, option(_TUPLES["second_slope"], "Another index below a scale.")
    ] = None,
    layer_thickness_km: Annotated[
        Number, option("KM", "Thickness of the layer [0].", "--layer-thickness")
    ] = None,
    second_layer: Annotated[
        Text, option(_TUPLES["second_layer"], "Another layer's height, share of CkL and thickness.")
    ] = None,
    drift_shear_m_s_km: Annotated[
        Number, option("M/S/KM", "Rise of the drift with height [0].", "--drift-shear")
    ] = None,
    no_turbulence: Annotated[bool, typer.Option("--no-turbulence", help="A quiet sky.")] = False,
    format: Annotated[FileFormat, typer.Option(help="The kind of file.")] = FileFormat.rslc,
    name: Annotated[Text, option("TEXT", "The stem of the files' names.")] = None,
    seed: Annotated[int, option("N", "The same seed gives the same files.")] = 0,
    at: options.Site = None,
    time: options.PassTime = None,
    preset: options.Preset = None,
    over: Annotated[Text, option("PRODUCT", "Lay the screen over this, about --at.")] = None,
    pol: Annotated[Text, option("POL", "The layer of --over to use.", "--pol")] = None,
    look_side: options.Look = None,
    ascending: options.Pass = None,
    incidence_deg: options.Incidence = None,
    scr_db: Annotated[Number, option("DB", "Peak over clutter [45].", "--scr")] = None,
    lines: Annotated[Count, option("N", "Image length [1024].")] = None,
    samples: Annotated[Count, option("N", "Image width [64].")] = None,
    reflectors: Annotated[Count, option("N", "Reflectors in a row, under one screen [1].")] = None,
    spacing_m: Annotated[
        Text, option(_TUPLES["spacing_m"], "Metres between them [300,150].", "--spacing")
    ] = None,
    buildings: Annotated[Count, option("N", "Bright structures, most not points [0].")] = None,
    weighting: Annotated[Text, option("NAME", "none, light, hamming or hann.")] = None,
    doppler_centroid_hz: Annotated[
        Number, option("HZ", "Centre of the band.", "--doppler-centroid")
    ] = None,
    antenna_edge_db: Annotated[
        Number, option("DB", "Loss at the band's edges.", "--antenna-edge")
    ] = None,
    antenna_slope_db: Annotated[
        Number, option("DB", "Rise across the band.", "--antenna-slope")
    ] = None,
    reflector_slope_db: Annotated[
        Number, option("DB", "The same, in the reflector alone.", "--reflector-slope")
    ] = None,
    defocus_rad: Annotated[
        Number, option("RAD", "Quadratic phase at the band's edges.", "--defocus")
    ] = None,
    cubic_rad: Annotated[Number, option("RAD", "Cubic phase there.", "--cubic")] = None,
    quartic_rad: Annotated[Number, option("RAD", "Quartic phase there.", "--quartic")] = None,
    phase_step: Annotated[
        Text, option(_TUPLES["phase_step"], "A jump, from -1 to 1 in the aperture.")
    ] = None,
    phase_tone: Annotated[
        Text, option(_TUPLES["phase_tone"], "A sine across the aperture.")
    ] = None,
    lost_pulses: Annotated[
        Text, option(_TUPLES["lost_pulses"], "A part of it with no echoes.")
    ] = None,
    header_centroid_error_hz: Annotated[
        Number, option("HZ", "Stated minus true centroid.", "--header-centroid-error")
    ] = None,
    conjugate: Annotated[
        bool | None, typer.Option("--conjugate", help="Reverse the phase's sign.")
    ] = None,
    second_scatterer: Annotated[
        Text, option(_TUPLES["second_scatterer"], "A neighbour along track, such as -20,30.")
    ] = None,
    header_bandwidth_factor: Annotated[
        Number, option("X", "Stated over true Doppler bandwidth.")
    ] = None,
    spectrum_shift: Annotated[
        bool | None, typer.Option("--spectrum-shift", help="Negate every other line.")
    ] = None,
    clutter_texture_db: Annotated[
        Number, option("DB", "Spread of the local clutter power.", "--clutter-texture")
    ] = None,
    ground: Annotated[
        Text, option("KIND", "A whole scene of forest, fields, coast, town or ridges.")
    ] = None,
    snr_db: Annotated[
        Number, typer.Option("--snr", metavar="DB", help="That ground over the noise [15].")
    ] = None,
    gain_wander_db: Annotated[
        Number,
        typer.Option("--gain-wander", metavar="DB", help="Its gain's RMS from pulse to pulse."),
    ] = None,
    banding_db: Annotated[
        Number, typer.Option("--banding", metavar="DB", help="The same, across range.")
    ] = None,
    stripe_offset_deg: Annotated[
        Number,
        typer.Option("--stripe-offset", metavar="DEG", help="Turn its rods from the model field."),
    ] = None,
    dispersion: Annotated[
        bool | None,
        typer.Option("--dispersion", help="Give each range frequency its own Doppler rate."),
    ] = None,
    water_share: Annotated[
        Number, option("SHARE", "Cover this share of it with calm water [0].", "--water")
    ] = None,
    stated_noise_error_db: Annotated[
        Number,
        option("DB", "State its noise, too high by this; 0 is exact.", "--stated-noise-error"),
    ] = None,
    interference: Annotated[
        Text, option("KINDS", "burst, wideband, steady, carrier, leakage, chirps or hopping.")
    ] = None,
    interference_db: Annotated[
        Number, option("DB", "Its power over the ground's [-10].", "--interference-power")
    ] = None,
    reported_interference: Annotated[
        Number, option("LEVEL", "The level of interference that the product reports.")
    ] = None,
    duration_s: Annotated[Number, option("SECONDS", "GNSS: length [600].", "--duration")] = None,
    rate_hz: Annotated[Count, option("HZ", "GNSS: epochs a second [50].", "--rate")] = None,
    satellites: Annotated[Count, option("N", "GNSS: satellites [4].")] = None,
    noise_rad: Annotated[Number, option("RAD", "GNSS: phase noise [0.03].", "--noise")] = None,
    slips: Annotated[Count, option("N", "GNSS: unflagged slips a satellite [0].")] = None,
    loop_hz: Annotated[Number, option("HZ", "GNSS: carrier loop's bandwidth.", "--loop")] = None,
    cn0_db_hz: Annotated[Number, option("DB-HZ", "GNSS: C/N0 in that loop [45].", "--cn0")] = None,
    aided_l2_hz: Annotated[
        Number, option("HZ", "GNSS: L2 P(Y), by a loop this wide.", "--aided-l2")
    ] = None,
    gaps: Annotated[Text, option(_TUPLES["gaps"], "GNSS: gaps in each satellite.")] = None,
    multipath: Annotated[Text, option(_TUPLES["multipath"], "GNSS: its RMS and period.")] = None,
    turns: Annotated[Count, option("N", "GNSS: quarter turns of the antenna.")] = None,
    held_flag: Annotated[
        bool | None, typer.Option("--held-flag", help="GNSS: flag every epoch as a slip.")
    ] = None,
    bubble: Annotated[Text, option(_TUPLES["bubble"], "GNSS: disturb only these shares.")] = None,
    waves: Annotated[Text, option(_TUPLES["waves"], "GNSS: a travelling disturbance.")] = None,
    interval_s: Annotated[
        Count, option("SECONDS", "GNSS: time between epochs, such as 30.", "--interval")
    ] = None,
    clock_rad: Annotated[
        Number, option("RAD", "ISMR: σφ of the receiver's clock [0.02].", "--clock")
    ] = None,
    assumptions: Assumptions,
) -> None:
    """Write a SAR product or GNSS files with known p and CkL, and the truth beside it."""
    # The parameters are named as the library's, whose defaults apply to those not given.
    values = locals() | {"at": options.position(at, "--at"), "format": format.value}
    values["ascending"] = options.is_ascending(ascending)
    given: dict[str, Any] = {key: value for key, value in values.items() if value is not None}
    del given["context"], given["no_turbulence"]
    if no_turbulence and given.setdefault("log10_ckl", None) is not None:
        raise UsageError("give either --log10-ckl or --no-turbulence")
    flags = {parameter.name: parameter.opts[0] for parameter in context.command.params}
    for key in _TUPLES.keys() & given.keys():
        form = _TUPLES[key]
        given[key] = options.parse_numbers(given[key], flags[key], form, (form.count(",") + 1,))

    from sarscint.api.simulate import UnusedOption
    from sarscint.api.simulate import simulate as run

    try:
        written = run(**given)
    except UnusedOption as error:
        raise UnusedOption(flags[error.option], error.when) from None
    for path in dict.fromkeys(filter(None, vars(written).values())):
        typer.echo(display.printable(str(path)))
