"""The SICD, SAOCOM and BIOMASS readers, against real files and other libraries."""

import re
import shutil
import sys
from contextlib import closing

import numpy as np
import pymap3d
import pytest
import rasterio
import sarkit.sicd
from lxml import etree

import sarscint
from sarscint.errors import InputError
from sarscint.sar.image.geometry import pixel_to_point, view_point
from sarscint.sar.readers import open_product

FORMATS = ["rslc", "ceos", "sicd", "saocom", "biomass"]
ALL = slice(None), slice(None)
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def made(folder, kind, **options):
    return sarscint.simulate(folder, format=kind, name=kind, **{"lines": 128} | options)


def read_all(path):
    with closing(open_product(path)) as product:
        return product.acquisition, product.read(product.polarizations[0], *ALL)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def open_sicd(path):
    with path.open("rb") as file, sarkit.sicd.NitfReader(file) as reader:
        return reader.metadata, reader.read_image()


def rewrite_sicd(path, change=lambda image: image, **texts):
    metadata, image = open_sicd(path)
    for name, text in texts.items():
        for element in metadata.xmltree.iter(f"{{*}}{name}"):
            element.text = text
    with path.open("wb") as file, sarkit.sicd.NitfWriter(file, metadata) as writer:
        writer.write_image(change(image))


@pytest.mark.parametrize(("preset", "look"), [("nisar", "left"), ("palsar2-spotlight", "right")])
def test_one_scene_gives_the_same_answer_in_every_format(tmp_path, preset, look):
    scene = {"preset": preset, "look_side": look, "log10_ckl": 34, "doppler_centroid_hz": 200}
    files = [made(tmp_path, kind, lines=1024, **scene) for kind in FORMATS]
    rows = sarscint.measure(tmp_path, reflectors=files[0].survey)
    assert rows.summary() == "5 measured"
    names = ("log10_ckl", "p", "line", "sample", "line_offset_px", "sample_offset_px", "gamma")
    assert np.ptp([[getattr(row, name) for name in names] for row in rows], axis=0).max() < 0.02
    assert rows[0].log10_ckl == pytest.approx(34, abs=0.4)


@pytest.mark.parametrize("name", ["cropped_sicd_110", "sicd_50x50", "left", "right"])
def test_sicd_pixels_and_geometry_are_sarkits(samples, tmp_path, name):
    path = samples / "sicd" / f"{name}.nitf"
    if name in ("left", "right"):
        path = made(tmp_path, "sicd", look_side=name, doppler_centroid_hz=300).product
    (header, pixels), (metadata, image) = read_all(path), open_sicd(path)
    order = -1 if name == "left" else 1
    theirs = image["real"] + 1j * image["imag"] if image.dtype.names else image
    np.testing.assert_array_equal(pixels, theirs.T[::order])
    line, sample = header.lines - 2, 3
    place = sarkit.sicd.scene_to_image(metadata.xmltree, pixel_to_point(header, line, sample, 90))[
        0
    ]
    first = [int(metadata.xmltree.findtext(f".//{{*}}First{axis}")) for axis in ("Row", "Col")]
    found = sarkit.sicd.xrowycol_to_rowcol(metadata.xmltree, place) - first
    # The squinted file's own Doppler rate is 8e-5 off its orbit's, which moves sarkit by 0.3.
    tolerance = 0.35 if name == "cropped_sicd_110" else 0.1
    assert found == pytest.approx([sample, range(header.lines)[::order][line]], abs=tolerance)


@pytest.mark.parametrize("name", ["cropped_sicd_110", "sicd_50x50"])
def test_the_sicd_centroid_is_the_processors(samples, name):
    path = samples / "sicd" / f"{name}.nitf"
    tree, header = open_sicd(path)[0].xmltree, read_all(path)[0]
    helper = sarkit.sicd.XmlHelper(tree)
    first = [helper.load(f".//{{*}}First{axis}") for axis in ("Row", "Col")]
    middle = sarkit.sicd.rowcol_to_xrowycol(
        tree, np.add(first, [header.samples / 2, header.lines / 2])
    )
    stated = np.polynomial.polynomial.polyval2d(*middle, helper.load(".//{*}DopCentroidPoly"))
    assert header.doppler_centroid_hz == pytest.approx(stated, abs=1)


def test_a_sicd_version_that_sarkit_has_no_schema_for_is_read(samples):
    old, new = (read_all(samples / "sicd" / f"cropped_sicd_{n}.nitf") for n in (110, 120))
    assert list(new[1][:, 0]) == [-16128j, -16128j, -15868j, -15716j, 16448j]  # As sarpy reads it.
    assert old[0].near_range_m == new[0].near_range_m


def test_sicd_sign_pixel_types_and_autofocus(tmp_path):
    path = made(tmp_path, "sicd").product
    pixels = read_all(path)[1]
    rewrite_sicd(path, np.conj, Sgn="+1", AzAutofocus="GLOBAL")
    header, again = read_all(path)
    np.testing.assert_array_equal(again, pixels)
    assert "autofocused" in header.warnings[0]

    def to_bytes(image):
        packed = np.empty(image.shape, sarkit.sicd.PIXEL_TYPES["AMP8I_PHS8I"]["dtype"])
        packed["amp"] = np.rint(200 * np.abs(image))
        packed["phase"] = np.rint(np.angle(image) * 128 / np.pi) % 256
        return packed

    rewrite_sicd(path, to_bytes, PixelType="AMP8I_PHS8I")
    np.testing.assert_allclose(read_all(path)[1] / 200, pixels, atol=0.015)


def test_polar_format_sicd_is_refused(samples, tmp_path):
    path = made(tmp_path, "sicd").product
    example = etree.parse(samples / "sicd" / "example-sicd-1.3.0.xml")
    rewrite_sicd(path, Type=example.findtext("{*}Grid/{*}Type"))
    with pytest.raises(InputError, match="RGAZIM.*only zero-Doppler"):
        open_product(path)


@pytest.fixture
def real_saocom(samples, tmp_path):
    """The real annotation, beside a sparse raster with one known pixel."""
    folder = shutil.copytree(samples / "saocom", tmp_path / "real", copy_function=shutil.copyfile)
    (folder / "Data").chmod(0o755)
    with next(folder.glob("Data/*.xml")).with_suffix("").open("wb") as raster:
        raster.seek(583018 + 8 * (6419 * 20000 + 300))
        raster.write(np.array([3 - 4j], "<c8").tobytes())
        raster.truncate(583018 + 8 * 6419 * 32596)
    return folder


def test_the_real_saocom_annotation_gives_its_own_corners_and_doppler_rate(real_saocom):
    manifest = next(real_saocom.glob("*.xemt"))
    with closing(open_product(manifest)) as product:
        header = product.acquisition
        pixel = product.read("HH", slice(20000, 20001), slice(300, 301))
    assert (pixel.item(), header.warnings, header.look_side) == (3 - 4j, (), "right")
    assert header.doppler_centroid_hz == pytest.approx(35.059 - 0.416 + 0.005, abs=0.01)
    near = view_point(header, pixel_to_point(header, 0, 0))
    assert near.doppler_rate_hz_s == pytest.approx(581.7, rel=1e-3)
    corners = np.array(
        re.findall(r"<lat>(.*)</lat>\s*<lon>(.*)</lon>", manifest.read_text()), float
    )
    views = [view_point(header, np.array(pymap3d.geodetic2ecef(*c, 0))) for c in corners[:4]]
    assert [view.line for view in views] == pytest.approx([0, 32595, 32595, 0], abs=3)
    assert [view.sample for view in views] == pytest.approx([0, 0, 6418, 6418], abs=3)


def test_an_independent_reader_agrees_on_the_real_saocom_annotation(real_saocom):
    reader = pytest.importorskip("eo_products.saocom.reader", reason="in the benchmark extra")
    annotation = next(real_saocom.glob("Data/*.xml"))
    theirs = reader.read_channel_metadata(annotation, "hh")
    layout = theirs.binary_ordering_mode, theirs.header_offset, theirs.row_prefix
    window = reader.read_channel_data(
        annotation.with_suffix(""), theirs.raster_info, *layout, [19990, 290, 20, 30]
    )
    with closing(open_product(real_saocom)) as product:
        header = product.acquisition
        np.testing.assert_array_equal(
            product.read("HH", slice(19990, 20010), slice(290, 320)), window
        )
    assert header.near_range_m == pytest.approx(theirs.raster_info.samples.start * 299792458 / 2)
    ours = header.orbit.state(header.first_line_time_s + 5)[0]
    np.testing.assert_allclose(
        ours, theirs.orbit.position(theirs.raster_info.lines.start + 5), rtol=0, atol=0.01
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("STRIPMAP", "TOPSAR", "TOPSAR.*stripmap"),
        ("FLOAT_COMPLEX", "FLOAT32", "no phase"),
        ("<Lines>32596", "<Lines>99999999999", "cut off or damaged"),
        ("<dtSV_s>1<", "<dtSV_s>10<", "velocities do not agree"),
        ("<fc_hz>1275000000", "<fc_hz>1275", "wavelength_m"),
        ("</SAOCOM_XMLProduct>", "", "cut off or not XML"),
        ("<SAOCOM_XMLProduct", '<!DOCTYPE a [<!ENTITY b "c">]><SAOCOM_XMLProduct', "DTD"),
    ],
)
def test_other_or_inconsistent_saocom_products_are_refused(real_saocom, old, new, cause):
    edit(next(real_saocom.glob("Data/*.xml")), old, new)
    with pytest.raises(InputError, match=cause):
        open_product(real_saocom)


def test_saocom_warnings_and_missing_raster(real_saocom, samples):
    annotation = next(real_saocom.glob("Data/*.xml"))
    edit(annotation, '"TECU">0', '"TECU">12')
    edit(annotation, ">-581.", ">581.")
    corrected, rate = sarscint.info(real_saocom).warnings
    assert "corrected for the ionosphere" in corrected and "Doppler rate" in rate
    with pytest.raises(InputError, match="raster.*is missing"):
        open_product(samples / "saocom")


def test_biomass_bands_gaps_and_corrections(tmp_path):
    folder = made(tmp_path, "biomass", preset="biomass").product
    annotation = next(folder.glob("annotation/*.xml"))
    edit(annotation, "<polarisation>HH", "<polarisation>VV</polarisation><polarisation>HH")
    edit(annotation, "ScreenCorrectionFlag>false", "ScreenCorrectionFlag>true")
    edit(annotation, re.search("<footprint>.*</footprint>", annotation.read_text())[0], "")
    with pytest.raises(InputError, match="where the annotation gives"):
        open_product(folder)
    for path in folder.glob("measurement/*"):
        with rasterio.open(path) as raster:
            profile, values = raster.profile | {"count": 2}, raster.read(1)
        values[:3] = -9999 if "phase" in path.name else 1
        with rasterio.open(path, "w", **profile) as raster:
            raster.write(np.array([np.full_like(values, 0.5), values]))
    with closing(
        open_product(shutil.make_archive(tmp_path / "zipped", "zip", tmp_path, "biomass"))
    ) as product:
        first, second = (product.read(name, *ALL) for name in ("VV", "HH"))
    np.testing.assert_allclose(first, 0.5 * np.exp(0.5j), rtol=1e-6)
    assert np.isnan(second[:3]).all() and np.isfinite(second[3:]).all()
    (row,) = sarscint.measure(folder, pixel=(64, 32))
    assert "already corrected for the ionosphere" in row.warnings[0]
    assert product.acquisition.look_side == "left"
    edit(annotation, ">SCS<", ">DGM<")
    with pytest.raises(InputError, match="DGM.*order the SCS"):
        open_product(folder)


@pytest.mark.parametrize(("kind", "module"), [("sicd", "sarkit.sicd"), ("biomass", "rasterio")])
def test_a_missing_extra_names_the_command(tmp_path, monkeypatch, kind, module):
    files = made(tmp_path, kind)
    monkeypatch.setitem(sys.modules, module, None)
    (row,) = sarscint.measure(files.product, reflectors=files.survey)
    assert (row.status, row.reflector) == ("failed", "CR1")
    assert f"run: pip install {module.partition('.')[0]}" in row.reason


def test_a_short_wavelength_brings_a_warning(samples):
    (row,) = sarscint.measure(samples / "sicd" / "sicd_50x50.nitf", pixel=(25, 25))
    assert row.status == "skipped" and "troposphere" in row.warnings[0]
    with pytest.raises(InputError, match="not a product.*also not a known GNSS"):
        sarscint.info(samples / "sicd" / "example-sicd-1.3.0.xml")
