"""Products by URL and as open files. Every server here is our own, on the loopback address."""

import base64
import io
import logging
import shutil
from dataclasses import replace

import numpy as np
import pytest
import s3fs
from large_scenes import large_rslc, large_saocom
from loopback import serving

import sarscint
from sarscint.cli.main import main
from sarscint.simulation.scene import simulate_scene
from sarscint.storage import remote
from sarscint.storage.sources import find_place, label

SITE = (-7.95, -14.4, 0.0)
NAMES = {
    "rslc": "rslc.h5",
    "sicd": "sicd.nitf",
    "ceos": "ceos",
    "saocom": "saocom",
    "biomass": "biomass",
}


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(remote, "_WAITS_S", (0.0,) * 4)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    for kind in NAMES:
        sarscint.simulate(folder / "São Luís", format=kind, name=kind, lines=512)
    shutil.make_archive(folder / "ceos", "zip", folder / "São Luís", "ceos")
    return folder


def row(source, **options):
    (found,) = sarscint.measure(source, at=SITE, **options)
    return replace(found, product="")


@pytest.mark.parametrize("name", [*(f"São Luís/{name}" for name in NAMES.values()), "ceos.zip"])
def test_a_url_gives_the_row_of_the_local_file(folder, name):
    with serving(folder) as site:
        found = row(f"{site.url}/{name}")
    assert found.status == "measured"
    assert found == row(folder / name)


@pytest.mark.parametrize("pattern", ["ceos/IMG-*", "saocom/Data/*.xml", "biomass/*/*_annot.xml"])
def test_one_file_leads_to_the_others_where_folders_cannot_be_listed(folder, pattern):
    (member,) = (folder / "São Luís").glob(pattern)
    with serving(folder / "São Luís", admits=lambda got: got.path.endswith("?key=1")) as site:
        url = f"{site.url}/{member.relative_to(folder / 'São Luís')}?key=1"
        assert row(url) == row(member)


@pytest.mark.parametrize("name", ["São Luís/rslc.h5", "São Luís/sicd.nitf", "ceos.zip"])
def test_an_open_file_is_measured_and_left_open(folder, name, tmp_path):
    file = io.BytesIO((folder / name).read_bytes())
    assert row(file, workers=2) == row(folder / name)
    assert sarscint.info(file).lines == 512
    assert "binary" in row(io.StringIO("text")).reason


@pytest.mark.parametrize(
    ("layout", "ranges"), [("chunked", 1), ("small chunks", 1), ("lines", 200), ("one array", 200)]
)
def test_a_reflector_in_two_gigabytes_costs_little(tmp_path, layout, ranges):
    scene, shape = simulate_scene(log10_ckl=33.5, lines=1600, samples=220), (16384, 16384)
    if layout == "lines":
        path = large_saocom(tmp_path / "large", scene, shape)
    else:
        chunks = {"chunked": (512, 512), "small chunks": (128, 128), "one array": None}[layout]
        path = large_rslc(tmp_path / "large.h5", scene, shape, chunks)
    with serving(tmp_path, ranges=ranges) as site:
        found = row(f"{site.url}/{path.name}")
    assert found.log10_ckl == pytest.approx(33.5, abs=0.25)
    assert site.requests < 100
    assert site.sent < 0.01 * 8 * 16384**2


def test_lines_are_fetched_one_by_one_from_a_server_of_single_ranges(tmp_path):
    path = large_saocom(tmp_path / "large", simulate_scene(log10_ckl=33.5), (4096, 4096))
    with serving(tmp_path) as site:
        assert row(f"{site.url}/large", search_radius_m=5) == row(path, search_radius_m=5)


def test_pieces_with_short_gaps_are_fetched_in_few_requests(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.write(data := np.random.default_rng(0).bytes(3_000_000))
        file.truncate(10**9)
    spans = [(at, 100) for at in range(5, 2_900_000, 10_000)]
    with serving(tmp_path) as site:
        pieces = find_place(f"{site.url}/big").blob().read_spans(spans)
    assert pieces == [data[at : at + count] for at, count in spans]
    assert site.requests < 90 < len(spans)


def test_passing_faults_are_retried_and_lasting_ones_named(folder):
    sarscint.simulate(folder, format="biomass", name="long", lines=2048)
    with serving(folder, faults=[503, "drop", None, 429, "drop", 500]) as site:
        assert row(f"{site.url}/ceos.zip").status == "measured"
        site.faults += [503] * 5
        assert "503, in 5 attempts" in row(f"{site.url}/ceos.zip").reason
        assert "404" in row(f"{site.url}/absent.h5").reason
        site.faults += [None] + [502] * 50
        assert "502" in row(f"{site.url}/São Luís/rslc.h5").reason
    with serving(
        folder, admits=lambda got: "tiff" not in got.path or "=0-" in got.headers["Range"]
    ) as site:
        assert "403" in row(f"{site.url}/long").reason


def test_a_server_without_ranges_serves_only_small_files(folder, tmp_path):
    with serving(folder, ranges=0) as site:
        assert row(f"{site.url}/ceos.zip").status == "measured"
    large_rslc(tmp_path / "large.h5", simulate_scene(log10_ckl=None), (16384, 16384))
    with serving(tmp_path, ranges=0) as site:
        assert "cannot send a part" in row(f"{site.url}/large.h5").reason
    assert site.sent < 50e6


def has_login(request):
    return request.headers["Authorization"] == f"Basic {base64.b64encode(b'ana:SECRET').decode()}"


def test_credentials_reach_the_server_and_nothing_else(folder, tmp_path, capsys, caplog):
    caplog.set_level(logging.DEBUG)
    with serving(folder, admits=lambda got: has_login(got) and "sig=SECRET" in got.path) as site:
        base = site.url.replace("//", "//ana:SECRET@")
        urls = [f"{base}/{name}?sig=SECRET" for name in ("ceos.zip", "absent.h5")]
        with pytest.raises(SystemExit, match="1"):
            main(["measure", *urls, "--pixel", "256,32", "--out", str(tmp_path)])
        with pytest.raises(SystemExit, match="1"):
            main(["info", urls[1], "--debug"])
    rows = sarscint.read_results(tmp_path)
    assert [(r.product, r.status) for r in rows] == [
        (f"{site.url}/ceos.zip", "measured"),
        (f"{site.url}/absent.h5", "failed"),
    ]
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not any(b"SECRET" in path.read_bytes() + bytes(path) for path in files)
    assert "SECRET" not in "".join(capsys.readouterr()) + caplog.text


def test_the_login_is_found_in_netrc(folder, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login ana password SECRET\n")
    with serving(folder, admits=has_login) as site:
        assert "403" in row(f"{site.url}/ceos.zip").reason
        monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
        assert row(f"{site.url}/ceos.zip").status == "measured"


def test_s3_takes_its_keys_from_the_environment(folder, monkeypatch):
    with serving(folder, admits=lambda got: "KEYID" in got.headers["Authorization"]) as site:
        for name, value in {
            "ENDPOINT_URL": site.url,
            "EC2_METADATA_DISABLED": "true",
            "ACCESS_KEY_ID": "KEYID",
            "SECRET_ACCESS_KEY": "SECRET",
            "DEFAULT_REGION": "us-east-1",
        }.items():
            monkeypatch.setenv(f"AWS_{name}", value)
        s3fs.S3FileSystem.clear_instance_cache()
        shutil.copytree(folder / "São Luís", folder / "bucket", dirs_exist_ok=True)
        assert row("s3://bucket/rslc.h5") == row(folder / "bucket" / "rslc.h5")
    assert site.requests > 1


def test_a_finished_url_is_measured_again_only_if_it_changed(folder, tmp_path):
    shutil.copy(folder / "São Luís" / "rslc.h5", tmp_path / "scene.h5")
    with serving(tmp_path) as site:
        options = {"at": SITE, "out": tmp_path / "out", "method": "paper"}
        measured = []
        for number, query in enumerate(["?day=1", "?day=2", ""]):
            if not query:
                (tmp_path / "scene.h5").touch()
            note = lambda *_, number=number: measured.append(number)  # noqa: E731
            sarscint.measure(f"{site.url}/scene.h5{query}", progress=note, **options)
    assert measured == [0, 2]


@pytest.mark.parametrize(
    "url",
    [
        "https://u:p@host.example:8/a.h5?sig=p#p",
        "https://u:p@x@host.example:8/a.h5",
        "https://u:p/q?r@host.example:8/a.h5?sig=p",
    ],
)
def test_labels_hold_no_secrets(url):
    assert label(url) == "https://host.example:8/a.h5"
