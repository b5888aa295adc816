"""Files of many stretches: each window parses only its own, and the seams change nothing."""

import gzip
from contextlib import closing
from dataclasses import replace

import hatanaka
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sarscint
from sarscint.errors import InputError
from sarscint.geometry.timescales import SECOND
from sarscint.receiver.readers import content, read_file, require_data, rinex
from sarscint.receiver.readers.recording import WindowReader
from sarscint.simulation.receiver import simulate_receiver
from sarscint.simulation.receiver_files import navigation_text, rinex_text, sbf_bytes

FORMS = {
    "plain": lambda made: rinex_text(made).encode(),
    "gzip": lambda made: gzip.compress(rinex_text(made).encode(), 1),
    "hatanaka": lambda made: hatanaka.compress(rinex_text(made).encode()),
    "utf-16": lambda made: rinex_text(made).encode("utf-16"),
    "old Mac": lambda made: rinex_text(made).replace("\n", "\r").encode(),
    "sbf": sbf_bytes,
}


@pytest.fixture(scope="module")
def made():
    return simulate_receiver(log10_ckl=34, duration_s=200, satellites=2)


@pytest.fixture(autouse=True)
def short_stretches(monkeypatch):
    monkeypatch.setattr(content, "PIECE_BYTES", 30_000)


def window(path, made, start_s, stop_s):
    first_ns = made.spans_ns()[0][0]
    span = first_ns + start_s * SECOND, first_ns + stop_s * SECOND
    with closing(WindowReader([read_file(path)])) as reader:
        found = reader.read(*span)
    for satellite, signals in made.between(*span).tracks.items():
        for signal, track in signals.items():
            np.testing.assert_array_equal(found.tracks[satellite][signal].time_ns, track.time_ns)
            np.testing.assert_allclose(
                found.tracks[satellite][signal].cycles, track.cycles, 0, 6e-4
            )
    return found


@pytest.mark.parametrize("form", FORMS)
def test_a_window_holds_exactly_its_samples(tmp_path, made, form):
    (path := tmp_path / "file").write_bytes(FORMS[form](made))
    assert len(require_data(read_file(path)).stretches) > 10
    assert not window(path, made, 70, 130).warnings


def test_a_window_does_not_parse_the_rest(tmp_path, made, monkeypatch):
    (path := tmp_path / "file").write_text(rinex_text(made))
    parsed, parse = [], rinex._decode
    monkeypatch.setattr(
        rinex, "_decode", lambda head, data: parsed.append(data) or parse(head, data)
    )
    window(path, made, 100, 110)
    assert 0 < sum(map(len, parsed)) < 0.2 * path.stat().st_size


@given(st.integers(0, 3000), st.text(" >-.019G\r\nx", max_size=6), st.integers(0, 40))
def test_the_quick_rinex_path_never_differs_from_the_careful_one(made, at, junk, cut):
    first_ns = made.spans_ns()[0][0]
    text = rinex_text(made.between(first_ns, first_ns + SECOND // 2)).encode()
    layout = rinex.Rinex(text)
    body = text[layout.header_bytes :]
    assert rinex._parse_regular(layout._header, body)
    body = body[:at] + junk.encode() + body[at + cut :]
    if quick := rinex._parse_regular(layout._header, body):
        careful = rinex._parse(layout._header, body)
        assert quick.tracks.keys() == careful.tracks.keys()
        for name, signals in careful.tracks.items():
            for signal, track in signals.items():
                np.testing.assert_array_equal(quick.tracks[name][signal].cycles, track.cycles)
                np.testing.assert_array_equal(quick.tracks[name][signal].time_ns, track.time_ns)


def test_columns_redefined_before_the_window_are_honoured(tmp_path, made):
    lines = rinex_text(made).splitlines()
    at = next(n for n, line in enumerate(lines) if n > 3000 and line[0] == ">")
    swapped = [x if x[0] == ">" else f"{x[:3]}{x[19:]}  {x[3:17]}" for x in lines[at:]]
    event = [f">{'':30}4  1", f"{'G    2 L2L L1C':60}SYS / # / OBS TYPES"]
    (path := tmp_path / "file").write_text("\n".join([*lines[:at], *event, *swapped, ""]))
    window(path, made, 150, 160)


def test_halves_in_the_wrong_order_and_a_wild_date_cost_nothing(tmp_path, made):
    head, marker, body = rinex_text(made).partition("END OF HEADER\n")
    middle = body.index(">", len(body) // 2)
    wild = body[: body.index(">", 1)].replace("2014", "2099")
    (path := tmp_path / "file").write_text(head + marker + body[middle:] + body[:middle] + wild)
    window(path, made, 0, 200)
    (tmp_path / "nav").write_text(navigation_text(made.ephemerides))
    rows = sarscint.gnss(path, orbits=tmp_path / "nav", window_s=100)
    assert rows.summary().startswith("4 measured") and len(rows) <= 6


def test_workers_and_splitting_into_files_change_nothing(tmp_path, made):
    (tmp_path / "whole").write_bytes(sbf_bytes(made))
    first_ns = made.spans_ns()[0][0]
    for number, ends_s in enumerate([(0, 130), (130, 200)]):
        part = made.between(*(first_ns + x * SECOND for x in ends_s))
        (tmp_path / f"part{1 - number}").write_bytes(sbf_bytes(part))
    whole = sarscint.gnss(tmp_path / "whole", window_s=50)
    parts = sarscint.gnss(tmp_path / "part*", window_s=50, workers=2)
    assert len(whole) == 8
    assert [replace(row, detail=None) for row in whole] == list(parts)


def test_a_file_that_swells_is_stopped(tmp_path, made, monkeypatch):
    monkeypatch.setattr(content, "_FREE_BYTES", 0)
    (tmp_path / "file").write_bytes(gzip.compress(rinex_text(made)[:900].encode() + bytes(10**7)))
    with pytest.raises(InputError, match="unpacks to over 500 times"):
        require_data(read_file(tmp_path / "file"))
