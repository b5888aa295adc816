import shutil
import zipfile
from contextlib import closing
from dataclasses import replace

import ceos_alos2
import h5py
import numpy as np
import pymap3d
import pytest

from sarscint import measure
from sarscint.errors import InputError
from sarscint.missions.presets import PRESETS
from sarscint.sar.image.geometry import locate, view_point
from sarscint.sar.readers import open_product
from sarscint.sar.readers.ceos_records import read_leader
from sarscint.simulation.imaging import Imaging
from sarscint.simulation.scene import simulate_scene
from sarscint.simulation.writers.ceos import write_ceos
from sarscint.simulation.writers.rslc import write_rslc

ALL = slice(None), slice(None)


@pytest.fixture(scope="module")
def scene():
    midnight = PRESETS["palsar2-spotlight"].with_overpass(time=np.datetime64("2015-01-01", "ns"))
    return simulate_scene(preset=midnight, log10_ckl=32.5, lines=128, samples=32)


def as_ceos(folder, scene):
    return write_ceos(folder / "scène 1", scene.acquisition, {"HH": scene.pixels})


def read_all(path):
    with closing(open_product(path)) as product:
        return product.acquisition, product.read("HH", *ALL)


def test_ceos_opens_as_folder_member_or_zip_across_new_year(tmp_path, scene):
    folder = as_ceos(tmp_path, scene)
    archive = shutil.make_archive(tmp_path / "delivery", "zip", tmp_path, folder.name)
    for path in (folder, archive, *folder.iterdir()):
        acquisition, pixels = read_all(path)
        np.testing.assert_array_equal(pixels, scene.pixels)
        view = view_point(acquisition, scene.truth.view.ray.ground_m)
        assert (view.line, view.sample) == pytest.approx(
            (scene.truth.line, scene.truth.sample), abs=0.01
        )


def test_an_independent_reader_agrees_on_our_ceos(tmp_path, scene):
    tree = ceos_alos2.open_alos2(
        str(as_ceos(tmp_path, scene)), backend_options={"use_cache": False}
    )
    image, acquisition = tree["imagery/HH"], scene.acquisition
    np.testing.assert_array_equal(image["data"].values, scene.pixels)
    after = image["sensor_acquisition_date_microseconds"].values - acquisition.orbit.epoch
    expected_s = acquisition.first_line_time_s + acquisition.line_interval_s * np.arange(128)
    np.testing.assert_allclose(after / np.timedelta64(1, "s"), expected_s, rtol=0, atol=1e-6)
    orbit = tree["metadata/platform_position"]
    first = np.datetime64(orbit.attrs["datetime_of_first_point"]) - acquisition.orbit.epoch
    position = np.stack([orbit["positions/position"][axis] for axis in "xyz"], axis=-1)
    times = first / np.timedelta64(1, "s") + float(orbit["sampling_frequency"]) * np.arange(
        len(position)
    )
    np.testing.assert_allclose(position, acquisition.orbit.state(times)[0], rtol=0, atol=1e-3)


@pytest.mark.parametrize("method", ["likelihood", "paper"])
def test_format_and_spectrum_shift_do_not_change_the_result(tmp_path, method):
    answers = []
    for shift in (False, True):
        made = simulate_scene(
            log10_ckl=33.5, imaging=Imaging(spectrum_shift=shift, doppler_centroid_hz=150.0)
        )
        for write, name in ((write_rslc, f"{shift}.h5"), (write_ceos, f"{shift}")):
            path = write(tmp_path / name, made.acquisition, {"HH": made.pixels})
            (row,) = measure(path, pixel=(512, 32), method=method)
            answers.append((row.log10_ckl, row.p, row.line, row.sample, row.pslr_db))
    assert np.ptp(answers, axis=0).max() < 0.01


def test_the_real_leader_gives_the_scene_centre(samples, scene):
    path = next((samples / "palsar2").glob("*.zip"))
    with zipfile.ZipFile(path) as archive:
        summary, orbit = read_leader(archive.open("LED-ALOS2015976960-140909-FBDR1.5GUA"))
    assert summary.number(500, 16, "wavelength") == 0.2424525
    centre = np.array(
        pymap3d.geodetic2ecef(summary.optional(116, 16), summary.optional(132, 16), 0)
    )
    early = np.datetime64("2014-09-09T04:33:47.052") - orbit.utc(locate(orbit, centre)[0])
    assert early / np.timedelta64(1, "ms") == pytest.approx(1.4, abs=0.1)
    view = view_point(
        replace(scene.acquisition, orbit=orbit, first_line_time_s=orbit.time_s[9]), centre
    )
    assert view.slant_range_m == pytest.approx(811678.5, abs=0.1)
    assert (view.speed_m_s, view.incidence_deg) == pytest.approx((7625.39, 40.53), abs=0.01)
    assert view.look_side == "right"
    with pytest.raises(InputError, match="Level 1.5 has no focused phase"):
        open_product(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("SBS", "WBD", "ScanSAR"), ("ALOS2", "ALOS4", "ALOS-4"), ("ALOS2", "ALPSRP", "ALOS-1")],
)
def test_other_ceos_products_are_refused_by_name(tmp_path, scene, old, new, cause):
    folder = as_ceos(tmp_path, scene)
    for path in list(folder.iterdir()):
        path.rename(folder / path.name.replace(old, new))
    with pytest.raises(InputError, match=cause):
        open_product(folder)


@pytest.mark.parametrize("kind", ["IMG", "LED"])
def test_a_cut_off_ceos_file_is_named(tmp_path, scene, kind):
    (path,) = as_ceos(tmp_path, scene).glob(f"{kind}*")
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="cut off"):
        open_product(path)


def test_old_rslc_layout_with_half_floats_and_invalid_samples(tmp_path, scene):
    path = write_rslc(tmp_path / "old.h5", scene.acquisition, {"HH": scene.pixels})
    halves = np.zeros(scene.pixels.shape, [("r", "f2"), ("i", "f2")])
    halves["r"], halves["i"] = 3e4 * scene.pixels.real, 3e4 * scene.pixels.imag
    with h5py.File(path, "r+") as file:
        file.move("science/LSAR/RSLC", "science/LSAR/SLC")
        band = file["science/LSAR/SLC/swaths/frequencyA"]
        del band["HH"]
        band["HH"] = halves
        band["validSamplesSubSwath1"][:, 1] = 30
    _, pixels = read_all(path)
    np.testing.assert_allclose(pixels[:, :30], 3e4 * scene.pixels[:, :30], rtol=1e-3)
    assert np.isnan(pixels[:, 30:]).all()


@pytest.mark.parametrize("keep", [0, 3000])
def test_an_empty_or_cut_off_rslc_names_the_file(tmp_path, scene, keep):
    path = write_rslc(tmp_path / "cut.h5", scene.acquisition, {"HH": scene.pixels})
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match="cut.h5"):
        open_product(path)
