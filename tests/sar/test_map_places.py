"""Where tiles lie and how they are cut: height, the antimeridian, size and a new pulse rate."""

import json
import re
import shutil
from contextlib import closing
from dataclasses import dataclass, replace

import netCDF4
import numpy as np
import pymap3d
import pytest
import rasterio
import shapely
from conventions import cf_faults
from corrected_pairs import coherence, pixels_of
from hypothesis import given
from hypothesis import strategies as st
from rasterio.vrt import WarpedVRT
from rasterio.warp import reproject

import sarscint
from sarscint.batch.tiles import TileJob
from sarscint.cli.main import main
from sarscint.geometry.earth import geodetic_to_ecef
from sarscint.missions.presets import PRESETS
from sarscint.results.columns import column_types
from sarscint.results.long_names import long_name
from sarscint.results.netcdf import write_grid
from sarscint.results.tiles import footprint_text, outline, tiles_geojson
from sarscint.sar.area.tile import MapSettings, measure_tile
from sarscint.sar.image.geometry import view_point
from sarscint.sar.image.layer import Layer
from sarscint.sar.readers import open_product
from sarscint.simulation.area_scene import Sky, simulate_area
from sarscint.simulation.writers.ceos import write_ceos

HIGH = -20.2, -67.6, 3700


def tile(**values):
    return sarscint.TileResult(product="São", method="likelihood", status="measured", **values)


def distance_m(row, place):
    east, north, _ = pymap3d.geodetic2enu(row.target_lat_deg, row.target_lon_deg, place[2], *place)
    return np.hypot(east, north)


@pytest.fixture(scope="module")
def plateau(tmp_path_factory):
    options = {"preset": "biomass", "ground": "forest", "lines": 1536, "samples": 256}
    return sarscint.simulate(tmp_path_factory.mktemp("high"), at=HIGH, **options).product


def test_tiles_lie_at_the_height_that_is_given(plateau, capsys):
    (flat,) = sarscint.map_turbulence(plateau)
    shift_m = HIGH[2] / np.tan(np.radians(flat.incidence_deg))
    assert distance_m(flat, HIGH) == pytest.approx(shift_m, rel=0.03)
    with pytest.raises(SystemExit, match="0"):
        main(["map", str(plateau), "--ground-height", "3700", "--json"])
    (values,) = json.loads(capsys.readouterr().out)["results"]
    row = sarscint.TileResult(**values | {"warnings": tuple(values["warnings"])})
    assert distance_m(row, HIGH) < 50
    # A run for one height must not resume the rows of another.
    assert TileJob(MapSettings()).recipe() != TileJob(MapSettings(height_m=3700)).recipe()
    assert shapely.from_wkt(row.footprint).centroid.coords[0] == pytest.approx(
        HIGH[1::-1], abs=1e-3
    )
    for options in ({"at": HIGH}, {"at": HIGH[:2], "ground_height_m": 3700}):
        assert list(sarscint.map_turbulence(plateau, **options)) == [row]


def test_impossible_or_contradictory_heights_are_refused(plateau):
    for options in ({"ground_height_m": 37000}, {"at": HIGH, "ground_height_m": 0}):
        with pytest.raises(sarscint.UsageError, match="height"):
            sarscint.map_turbulence(plateau, **options)


def test_a_size_that_gives_no_result_is_refused_with_one_that_does(plateau, tmp_path):
    with pytest.raises(sarscint.UsageError, match="2 km can give no result") as caught:
        sarscint.map_turbulence([tmp_path / "absent", plateau], tile_km=2, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    size_km = float(re.search(r"try (\d+) km", str(caught.value))[1])
    assert {x.status for x in sarscint.map_turbulence(plateau, tile_km=size_km)} != {"skipped"}


def test_a_scene_that_no_size_would_suit_keeps_its_rows(tmp_path):
    (row,) = sarscint.map_turbulence(sarscint.simulate(tmp_path, lines=64).product, tile_km=2)
    assert "spotlight" in row.reason


@given(st.floats(179.5, 180.5), st.floats(-80, 80), st.floats(0, 7), st.sampled_from([1, -1]))
def test_a_footprint_keeps_its_area_and_its_side_of_180(longitude, latitude, turn, way):
    corners = complex(longitude, latitude) + 0.2 * np.exp(1j * turn) * 1j ** (way * np.arange(4))
    wrapped = [((x.real + 180) % 360 - 180, x.imag) for x in corners]
    row = tile(footprint=footprint_text(wrapped))
    earlier = tile(footprint=shapely.to_wkt(shapely.Polygon(wrapped), 5, trim=False))
    features = json.loads(tiles_geojson([row, earlier]))["features"]
    shapes = [shapely.geometry.shape(one["geometry"]) for one in features]
    for shape in (shapely.from_wkt(row.footprint), *shapes):
        assert shape.area == pytest.approx(0.08, rel=1e-3)
        assert shape.bounds[0] >= -180 and shape.bounds[2] <= 180
        assert all(x.exterior.is_ccw for x in shapely.get_parts(shape) if x.area > 1e-8)
    assert shapely.Polygon(outline(row)).area == pytest.approx(0.08, rel=1e-3)


@dataclass(frozen=True, kw_only=True)
class LaterTile(sarscint.TileResult):
    new_width_low_km: float | None = 2.0
    new_gain_db: float | None = None


def grid_rows(longitude):
    """Tiles on a grid that is turned against the meridians, each with its own value."""
    return [
        LaterTile(
            **{name: getattr(tile(), name) for name in ("product", "method", "status")},
            line=500.0 + 1000 * i,
            sample=200.0 + 400 * j,
            ipp_lat_deg=-17 + 0.2 * i + 0.03 * j,
            ipp_lon_deg=(longitude - 0.35 + 0.2 * j - 0.03 * i + 180) % 360 - 180,
            log10_ckl=32 + i / 4 + j / 32,
            time_utc="2026-01-01T00:00:00Z",
            provenance="simulated",
        )
        for i in range(4)
        for j in range(5)
    ]


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("longitude", [-60, 0, 180])
def test_gdal_warps_each_tile_to_its_pierce_point(tmp_path, longitude):
    write_grid(rows := grid_rows(longitude), path := tmp_path / "grid.nc")
    with rasterio.open(f"netcdf:{path}:log10_ckl") as grid:
        assert grid.tags()["NC_GLOBAL#provenance"] == "simulated"
        with WarpedVRT(grid, crs="EPSG:4326") as flat:
            west, south, east, north = flat.bounds
        assert east - west < 1.5 and north - south < 1.2
        values, _ = reproject(
            rasterio.band(grid, 1),
            np.full((120, 150), np.nan),
            src_crs="EPSG:4326",
            dst_crs="EPSG:4326",
            dst_transform=rasterio.Affine(0.01, 0, west, 0, -0.01, north),
            SRC_METHOD="GEOLOC_ARRAY",
        )
    for row in rows:
        down, right = north - row.ipp_lat_deg, (row.ipp_lon_deg - west) % 360
        assert values[int(100 * down), int(100 * right)] == row.log10_ckl


def test_a_grid_passes_a_cf_checker_with_every_field(tmp_path):
    write_grid(grid_rows(180)[:-1], path := tmp_path / "grid.nc")
    with netCDF4.Dataset(path) as grid:
        assert grid["new_width_low_km"].long_name == "new width km: lower 95 % bound"
    assert cf_faults(path) == []


def test_todays_fields_have_long_names_of_their_own():
    numbers = [x for x, kind in column_types(sarscint.TileResult).items() if kind in (float, int)]
    assert len({long_name(name) for name in numbers}) == len(numbers)
    assert long_name("v_eff_high_m_s") == "effective scan speed: upper 95 % bound"


@pytest.fixture(scope="module")
def alos():
    sky = Sky(log10_ckl=33.5, assumptions=sarscint.Assumptions())
    return simulate_area(preset=PRESETS["alos1"], sky=sky, ground="forest", lines=6000, samples=400)


def with_new_rate(folder, alos, line=2900):
    change = line, 1.002 / alos.acquisition.line_interval_s
    return write_ceos(folder, alos.acquisition, {"HH": alos.pixels}, pulse_rate_change=change)


def edit_prefixes(folder, lines, offset, change):
    image = np.memmap(next(folder.glob("IMG*")), np.uint8, "r+", 720).reshape(6000, -1)
    values = image[lines, offset : offset + 4].view(">i4")
    values[...] = change(values)
    image.flush()


def test_each_side_of_a_new_pulse_rate_is_mapped(alos, tmp_path):
    folder = with_new_rate(tmp_path / "a", alos)
    for offset, value in ((96, 1), (56, 0)):
        edit_prefixes(folder, slice(1400, 1600), offset, lambda _, value=value: value)
    rows = sarscint.map_turbulence(shutil.make_archive(tmp_path / "a", "zip", folder))
    assert [(row.line, row.lines) for row in rows] == [(1449.5, 2900), (4449.5, 3100)]
    before, pixels = alos.acquisition, alos.pixels.copy()
    pixels[1400:1600] = np.nan
    change_s = before.first_line_time_s + 2900 * before.line_interval_s
    after = replace(
        before, first_line_time_s=change_s, line_interval_s=before.line_interval_s / 1.002
    )
    for row, header, own in zip(rows, (before, after), np.split(pixels, [2900]), strict=True):
        window = range(len(own)), range(400)
        alone = measure_tile(Layer.from_array(own, header), window, MapSettings())
        assert row.status == "measured"
        assert row.log10_ckl == pytest.approx(alone.log10_ckl, abs=0.03)
    assert all("the pulse rate changes at line 2900" in row.warnings for row in rows)
    # After the change, a line comes earlier than it would have, by 0.2 % of the time since.
    with closing(
        open_product(write_ceos(tmp_path / "b", alos.acquisition, {"HH": alos.pixels}))
    ) as even:
        places = [geodetic_to_ecef(row.target_lat_deg, row.target_lon_deg, 0) for row in rows]
        lines = [view_point(even.acquisition, place).line for place in places]
    assert lines == pytest.approx([1449.5, 2900 + 1549.5 / 1.002], abs=0.1)
    place = rows[1].target_lat_deg, rows[1].target_lon_deg
    assert sarscint.map_turbulence(folder, at=place)[0].line == 4449.5
    assert "can only be mapped" in sarscint.measure(folder, at=place)[0].reason


def test_each_side_of_a_new_pulse_rate_is_corrected(alos, tmp_path, monkeypatch):
    monkeypatch.setattr("sarscint.batch.correction.write_corrections", lambda *_: None)
    rows = sarscint.correct(with_new_rate(tmp_path / "a", alos), tmp_path / "out")
    assert [row.is_corrected for row in rows] == [True, True]
    calm = Sky(log10_ckl=None, assumptions=sarscint.Assumptions())
    quiet = simulate_area(
        preset=PRESETS["alos1"], sky=calm, ground="forest", lines=6000, samples=400
    )
    after = pixels_of(rows[0].corrected_product)
    for side in (slice(2900), slice(2900, None)):
        twin = replace(quiet, pixels=quiet.pixels[side])
        lost, left = (1 - coherence(x[side], twin, 2) for x in (alos.pixels, after))
        assert left < 0.5 * lost


def test_a_change_that_a_zips_leader_hides_is_met_while_reading(alos, tmp_path):
    folder = with_new_rate(tmp_path / "a", alos, 5000)
    with next(folder.glob("LED*")).open("r+b") as leader:
        leader.seek(720 + 1802)
        leader.write(b"   0")
    assert "line 5000" in sarscint.info(folder).warnings[0]
    (row,) = sarscint.map_turbulence(shutil.make_archive(tmp_path / "a", "zip", folder))
    assert row.status == "failed" and "line 5000, so the grid is not even; unpack" in row.reason


@pytest.mark.parametrize(
    ("samples", "words"), [(1, "slightly off"), (-2, "slightly off"), (6, None)]
)
def test_alos_1_positions_may_miss_by_a_sample_or_two(alos, tmp_path, samples, words):
    header = alos.acquisition
    off_m = round(samples * header.range_spacing_m)
    moved = replace(header, near_range_m=header.near_range_m + off_m)
    folder = write_ceos(tmp_path, moved, {"HH": alos.pixels})
    assert sarscint.info(folder).warnings == ()
    edit_prefixes(folder, slice(None), 116, lambda stated: stated - off_m)
    if words is None:
        with pytest.raises(sarscint.InputError, match="geometry is not as expected"):
            sarscint.info(folder)
        return
    with closing(open_product(folder)) as product:
        assert words in product.acquisition.warnings[0]
        assert product.acquisition.near_range_m == pytest.approx(header.near_range_m, abs=3)
