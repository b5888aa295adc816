"""Corrected copies, read back by other libraries, and made by runs that are stopped at any step."""

import errno
import os
import shutil
import subprocess
import sys
import tracemalloc
from contextlib import closing, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import sarkit.sicd
from loopback import serving
from lxml import etree

import sarscint
from sarscint.errors import InputError, UsageError
from sarscint.sar.copies import copy_bytes, copy_name, finished_copy, open_copy
from sarscint.sar.copies.draft_file import DraftFile
from sarscint.sar.image.product import CORRECTED
from sarscint.sar.readers import open_product
from sarscint.simulation.writers.rslc import write_rslc

FORMATS = ["rslc", "ceos", "sicd", "saocom", "biomass"]
ALL = slice(None), slice(None)
LAYER = "science/LSAR/RSLC/swaths/frequencyA/HH"
HALVES = np.dtype([("r", "<f2"), ("i", "<f2")])
# Each piece is a window, and the pieces cut across chunks.
PIECES = {"late": np.s_[70:128, 5:64], "early": np.s_[3:70, 0:40]}
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    folder = tmp_path_factory.mktemp("products")
    made = {
        kind: sarscint.simulate(folder, format=kind, name=kind, lines=128, preset="nisar").product
        for kind in FORMATS
    }
    made["gzip"] = restored(made["rslc"], folder / "gzip.h5", compression="gzip", shuffle=True)
    return made


def restored(source, path, dtype="c8", **storage):
    """The product with its layer stored in another way."""
    shutil.copy(source, path)
    with h5py.File(path, "r+") as file:
        old = file.pop(LAYER)[()]
        new = old.view("f4").astype("f2").view(HALVES) if dtype == HALVES else old.astype(dtype)
        file.create_dataset(LAYER, data=new, chunks=(48, 24), **storage)
    return path


def pixels_of(source):
    with closing(open_product(source)) as product:
        return product.read(product.polarizations[0], *ALL)


def files_of(path):
    files = [x for x in (path.rglob("*") if path.is_dir() else [path]) if x.is_file()]
    return {x.relative_to(path).as_posix(): x.read_bytes() for x in files}


def turned(pixels):
    """A quarter turn, which is exact in every type. Every seventh line is left as it is."""
    new = pixels * np.complex64(1j)
    new[::7] = np.nan
    return new


def expected(pixels):
    wanted = pixels.copy()
    for window in PIECES.values():
        np.copyto(wanted[window], turned(pixels)[window], where=np.isfinite(turned(pixels)[window]))
    return wanted


def correct(source, target, stamp="stamp"):
    """Write the pieces that are not done, and return the names of those that were."""
    with closing(open_product(source)) as product:
        name, copy = product.polarizations[0], open_copy(product, target, stamp)
        new = turned(product.read(name, *ALL))
    with closing(copy):
        earlier = set(copy.done)
        for piece, window in PIECES.items():
            if piece not in earlier:
                copy.write(0, name, window[0].start, window[1].start, new[window])
                copy.mark_done(piece)
        assert copy.finish("A quarter turn <&> 90°.") == target
    return earlier


@pytest.mark.parametrize("kind", [*FORMATS, "gzip"])
def test_a_copy_has_the_new_pixels_and_keeps_the_rest(products, tmp_path, kind):
    source, target = products[kind], tmp_path / "copy"
    before, old = files_of(source), pixels_of(source)
    assert finished_copy(target, "stamp") is None
    correct(source, target)
    assert files_of(source) == before and list(tmp_path.iterdir()) == [target]
    assert (finished_copy(target, "stamp"), finished_copy(target, "other")) == (target, None)
    new, wanted = pixels_of(target), expected(old)
    np.testing.assert_allclose(new, wanted, rtol=1e-6 if kind == "biomass" else 0)
    assert new[wanted == old].tobytes() == old[wanted == old].tobytes()
    with closing(open_product(source)) as original, closing(open_product(target)) as copy:
        assert CORRECTED not in original.acquisition.warnings
        assert copy.acquisition.warnings.count(CORRECTED) == 1
        assert CORRECTED in copy.stretches(copy.polarizations[0])[0].acquisition.warnings
        assert copy.copy_mark.note == "A quarter turn <&> 90°."
        assert copy.format_name == original.format_name
        assert copy_name(original) == source.name
        assert copy_bytes(original) >= sum(map(len, files_of(target).values()))


def test_a_ceos_copy_differs_only_in_its_pixels(products, tmp_path):
    correct(products["ceos"], tmp_path / "copy")
    old, new = files_of(products["ceos"]), files_of(tmp_path / "copy")
    (image,) = (name for name in old if name.startswith("IMG"))
    wanted = bytearray(old[image])
    rows = np.frombuffer(wanted, [("prefix", "V544"), ("pixels", ">c8", 64)], offset=720)
    rows["pixels"] = expected(rows["pixels"].astype("c8"))
    assert {name: new[name] for name in old} == old | {image: bytes(wanted)}


@pytest.mark.parametrize("kind", ["saocom", "biomass"])
def test_gdal_opens_each_layer_as_a_complex_raster(products, tmp_path, kind):
    correct(products[kind], tmp_path / "copy")
    with rasterio.open(tmp_path / "copy" / "HH.vrt") as raster:
        np.testing.assert_allclose(raster.read(1), expected(pixels_of(products[kind])), rtol=1e-5)
        assert raster.tags()["CORRECTION"] == "A quarter turn <&> 90°."


@pytest.mark.parametrize("kind", ["RE32F_IM32F", "RE16I_IM16I", "AMP8I_PHS8I"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_sarkit_reads_a_sicd_copy_of_each_type_and_sign(products, tmp_path, kind, sign):
    with products["sicd"].open("rb") as file, sarkit.sicd.NitfReader(file) as reader:
        metadata = reader.metadata
    for name, text in (("PixelType", kind), ("Sgn", f"{sign:+}")):
        for element in metadata.xmltree.iter(f"{{*}}{name}"):
            element.text = text
    dtype = sarkit.sicd.PIXEL_TYPES[kind]["dtype"]
    parts = np.random.default_rng(1).integers(1, 256, (64, 256))
    image = parts.astype(dtype[0] if dtype.names else "f4").view(dtype)
    with (tmp_path / "in.nitf").open("wb") as file, sarkit.sicd.NitfWriter(file, metadata) as out:
        out.write_image(image)
    correct(tmp_path / "in.nitf", tmp_path / "copy")
    wanted = expected(pixels_of(tmp_path / "in.nitf"))
    np.testing.assert_allclose(pixels_of(tmp_path / "copy"), wanted, rtol=1e-6)
    with (tmp_path / "copy").open("rb") as file, sarkit.sicd.NitfReader(file) as reader:
        tree, theirs = reader.metadata.xmltree, reader.read_image()
    etree.XMLSchema(file=sarkit.sicd.VERSION_INFO["urn:SICD:1.3.0"]["schema"]).assertValid(tree)
    if not dtype.names:
        np.testing.assert_array_equal(theirs.T[::-1], wanted.conj() if sign > 0 else wanted)
    with rasterio.open(tmp_path / "copy") as raster:
        assert raster.shape == (64, 128)


def described(path):
    """Every dataset's bytes, storage and attributes."""
    found = {}

    def describe(name, x):
        found[name] = [repr(dict(x.attrs))]
        if isinstance(x, h5py.Dataset):
            content = repr(x[()]) if x.dtype.hasobject or not x.shape else x[()].tobytes()
            found[name] += [
                x.dtype,
                x.chunks,
                x.compression,
                x.compression_opts,
                x.shuffle,
                content,
            ]

    with h5py.File(path) as file:
        file.visititems(describe)
    return found


@pytest.mark.parametrize("name", ["SanAnd_129", "calib_RSLC_ALPSRP025826990_RIO_BRANCO_CR"])
def test_every_band_and_layer_of_a_real_rslc(samples, tmp_path, name):
    source = samples / "rslc" / f"{name}.h5"
    wanted = described(source)
    with closing(open_product(source)) as product:
        copy, bands = open_copy(product, tmp_path / "copy.h5", "stamp"), product.bands()
        layers = [["HH"], ["HH"]] if name == "SanAnd_129" else [["HH", "HV", "VH", "VV"]]
        assert [list(band.polarizations) for band in bands] == layers
        assert len({band.acquisition.wavelength_m for band in bands}) == len(bands)
        for number, band in enumerate(bands):
            for layer in band.polarizations:
                stored = band.dataset(layer)[()]
                parts = stored.view(f"f{stored.itemsize // 2}")
                parts[9:90, 4:90] = -parts[9:90, 4:90]
                copy.write(number, layer, 9, 2, parts[9:90, 4:90].astype("f4").view("c8"))
                wanted[band.dataset(layer).name[1:]][-1] = stored.tobytes()
    assert described(copy.finish("Half a turn.")) == wanted


@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"compression": "gzip"},
        {"compression": "lzf", "fletcher32": True},
        {"compression": "gzip", "shuffle": True, "dtype": HALVES},
        {"compression": "gzip", "shuffle": True, "dtype": ">c16"},
    ],
)
def test_the_storage_of_an_rslc_is_kept(products, tmp_path, storage):
    source = restored(products["rslc"], tmp_path / "in.h5", **storage)
    correct(source, tmp_path / "copy")
    np.testing.assert_array_equal(pixels_of(tmp_path / "copy"), expected(pixels_of(source)))
    assert described(tmp_path / "copy")[LAYER][:-1] == described(source)[LAYER][:-1]


def test_a_pixel_too_bright_for_half_precision_keeps_its_phase(products, tmp_path):
    with closing(open_product(restored(products["rslc"], tmp_path / "in.h5", HALVES))) as product:
        copy = open_copy(product, tmp_path / "copy", "stamp")
    copy.write(0, "HH", 0, 0, [[2e5 - 1e5j, 3]])
    with closing(open_product(copy.finish("Note."))) as product:
        assert product.read("HH", slice(1), slice(2)).tolist() == [[65504 - 32752j, 3]]
        assert "1 pixels were too bright" in product.copy_mark.note


@pytest.mark.parametrize("kind", FORMATS)
def test_an_archive_a_url_and_an_open_file_give_the_same_copy(products, tmp_path, kind):
    source = products[kind]
    packed, tar = (
        Path(shutil.make_archive(tmp_path / "packed", kind, source.parent, source.name))
        for kind in ("zip", "tar")
    )
    correct(source, tmp_path / "plain")
    wanted = {
        x: y for x, y in files_of(tmp_path / "plain").items() if not x.endswith((".json", ".vrt"))
    }
    with serving(source.parent) as site, packed.open("rb") as file:
        for number, way in enumerate([packed, tar, file, f"{site.url}/{source.name}"]):
            correct(way, tmp_path / str(number))
            assert wanted.items() <= files_of(tmp_path / str(number)).items()


def stop_at(patch, step, error):
    """From this change to the disk onwards, every one fails. The first is left half done."""
    steps = count()

    def failing(change):
        def attempt(*arguments, **options):
            if (number := next(steps)) < step:
                return change(*arguments, **options)
            if number == step and change.__name__ == "write_at":
                file, offset, data = arguments
                change(file, offset, bytes(data)[: len(bytes(data)) // 2])
            raise error

        return attempt

    for owner, name in ((DraftFile, "write_at"), (Path, "replace"), (Path, "unlink")):
        patch.setattr(owner, name, failing(getattr(owner, name)))
    return steps


@pytest.mark.parametrize("kind", ["gzip", "ceos", "sicd", "biomass"])
def test_a_run_that_is_stopped_at_any_step_resumes(products, tmp_path, monkeypatch, kind):
    source = products[kind]
    monkeypatch.setattr(os, "fsync", lambda _: None)
    with monkeypatch.context() as patch:
        steps = stop_at(patch, np.inf, None)
        correct(source, tmp_path / "whole")
    total, wanted, resumed = next(steps), pixels_of(tmp_path / "whole"), []
    for step in [*range(0, total - 36, 25), *range(total - 36, total, 2)]:
        target = tmp_path / str(step) / "copy"
        with monkeypatch.context() as patch, pytest.raises(UsageError, match="No space left"):
            stop_at(patch, step, OSError(errno.ENOSPC, "No space left on device"))
            correct(source, target)
        if not finished_copy(target, "stamp"):
            assert not target.exists()
            with pytest.raises(InputError, match="unfinished"):
                open_product(target.with_suffix(".unfinished"))
            resumed.append(len(correct(source, target)))
        np.testing.assert_array_equal(pixels_of(target), wanted)
    # Work that was done is never lost.
    assert resumed == sorted(resumed) and set(resumed) == {0, 1, 2}


KILLED = """
import os, sys
from pathlib import Path
from sarscint.sar.copies import open_copy
from sarscint.sar.copies.draft_file import DraftFile
from sarscint.sar.readers import open_product

product = open_product(sys.argv[1])
copy = open_copy(product, Path(sys.argv[2]), "stamp")
copy.write(0, "HH", 0, 0, -product.read("HH", slice(None), slice(None)))
copy.mark_done("all")
print(flush=True)
input()
write = DraftFile.write
DraftFile.write = lambda file, data: (write(file, data), os._exit(9))
copy.finish("Never.")
"""


def test_a_process_that_dies_inside_hdf5_leaves_a_draft_that_resumes(products, tmp_path):
    target, pipes = tmp_path / "copy.h5", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", KILLED, products["gzip"], target], **pipes) as run:
        run.stdout.readline()
        with pytest.raises(UsageError, match="another run is writing"):
            correct(products["gzip"], target)
        run.communicate(b"\n")
    assert run.returncode == 9
    for path in tmp_path.glob("*/*.part"):
        assert not h5py.is_hdf5(path)
        with pytest.raises(InputError, match="unfinished"):
            open_product(shutil.copy(path, tmp_path / "renamed.h5"))
    with closing(open_product(products["gzip"])) as product:
        copy = open_copy(product, target, "stamp")
    assert copy.done == {"all"}
    np.testing.assert_array_equal(pixels_of(copy.finish("")), -pixels_of(products["gzip"]))


@pytest.mark.parametrize("fault", ["stamp", "progress.json", "0.part", "0.head"])
def test_another_stamp_or_a_damaged_draft_starts_afresh(products, tmp_path, fault):
    with closing(open_product(products["ceos"])) as product:
        with closing(open_copy(product, tmp_path / "copy", "old")) as copy:
            copy.write(0, "HH", 0, 0, np.ones((128, 64)))
            copy.mark_done("early")
        with suppress(FileNotFoundError):
            os.truncate(tmp_path / "copy.unfinished" / fault, 9)
    assert not correct(products["ceos"], tmp_path / "copy", "new" if fault == "stamp" else "old")
    wanted = expected(pixels_of(products["ceos"]))
    np.testing.assert_array_equal(pixels_of(tmp_path / "copy"), wanted)


@pytest.mark.parametrize("kind", ["rslc", "ceos"])
def test_only_an_earlier_copy_is_ever_replaced(products, tmp_path, kind):
    source, target = products[kind], tmp_path / "copy"
    correct(source, target)
    correct(source, target, "other")
    assert finished_copy(target, "other") == target
    with pytest.raises(UsageError, match="would replace its input"):
        correct(target, target)
    correct(target, tmp_path / "twice")
    with closing(open_product(tmp_path / "twice")) as twice:
        assert twice.copy_mark.note.count("quarter") == 2
    if kind == "ceos":
        next(target.glob("TRL*")).rename(target / "mine.txt")
    else:
        shutil.copy(source, target)
    assert finished_copy(target, "other") is None
    with pytest.raises(UsageError, match="not written by sarscint"):
        correct(source, target)


def test_a_layer_that_lies_in_another_file_is_refused(products, tmp_path):
    with h5py.File(shutil.copy(products["rslc"], tmp_path / "in.h5"), "r+") as file:
        old = file.pop(LAYER)[()]
        file.create_dataset(LAYER, data=old, external=[(tmp_path / "raw", 0, old.nbytes)])
    with pytest.raises(InputError, match="stored in another file"):
        correct(tmp_path / "in.h5", tmp_path / "copy")


@pytest.mark.parametrize(("top", "left"), [(-1, 0), (127, 0), (0, 63)])
def test_a_window_outside_the_image_is_refused(products, tmp_path, top, left):
    with closing(open_product(products["ceos"])) as product:
        copy = open_copy(product, tmp_path / "copy", "stamp")
    with closing(copy), pytest.raises(ValueError, match="do not fit"):
        copy.write(0, "HH", top, left, np.ones((2, 2)))


def test_memory_does_not_grow_with_the_scene(products, tmp_path):
    with closing(open_product(products["rslc"])) as product:
        write_rslc(tmp_path / "in.h5", replace(product.acquisition, lines=8000, samples=4000), {})
    with h5py.File(tmp_path / "in.h5", "r+") as file:
        file.create_dataset(LAYER, (8000, 4000), "c8", chunks=(512, 512), compression="gzip")
    tracemalloc.start()
    with closing(open_product(tmp_path / "in.h5")) as product:
        copy = open_copy(product, tmp_path / "copy", "stamp")
    copy.write(0, "HH", 7000, 3500, np.ones((600, 400)))
    copy.finish("Note.")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 8000 * 4000 / 4
    with h5py.File(tmp_path / "copy") as file:
        assert file[LAYER][6900:, 3400:].sum() == 600 * 400
