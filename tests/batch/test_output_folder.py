import errno
import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sarscint.batch.output import file_stem, write_output
from sarscint.errors import UsageError
from sarscint.results.reading import read_results
from sarscint.results.records import GnssResult, SarResult
from sarscint.results.table import Results

ROW = GnssResult(method="paper", status="measured", satellite="G05", p=2.0, detail=object())


def sketch(record):
    return {".png": str(record.p).encode()}


def write(results, folder, draw):
    write_output(results, folder, map(draw, results))


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }


def test_a_second_run_replaces_only_the_first_runs_files(tmp_path):
    write(Results([ROW, ROW, ROW]), tmp_path, sketch)
    (tmp_path / "figures/mine.png").write_text("mine")
    (tmp_path / "figures/0003_G05.png").write_text("annotated")
    write(Results([replace(ROW, p=3.0)]), tmp_path, sketch)
    assert contents(tmp_path / "figures") == {
        "0001_G05.png": b"3.0",
        "0003_G05.png": b"annotated",
        "mine.png": b"mine",
    }
    assert [row.p for row in read_results(tmp_path)] == [3.0]


@pytest.mark.parametrize("name", ["results.csv", "figures/0001_G05.png"])
@pytest.mark.parametrize("after_a_run", [False, True])
def test_foreign_and_edited_files_are_kept(tmp_path, name, after_a_run):
    (tmp_path / "figures").mkdir()
    if after_a_run:
        write(Results([ROW]), tmp_path, sketch)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(UsageError, match="not written by sarscint"):
        write(Results([replace(ROW, p=3.0)]), tmp_path, sketch)
    assert contents(tmp_path) == before


def test_one_instrument_does_not_replace_the_other(tmp_path):
    write(Results([ROW]), tmp_path, sketch)
    with pytest.raises(UsageError, match="holds GNSS results"):
        write(Results([], record_type=SarResult), tmp_path, sketch)


def test_a_full_disk_leaves_the_earlier_results(tmp_path):
    def draw(record):
        raise OSError(errno.ENOSPC, "No space left on device")

    write(Results([ROW]), tmp_path, sketch)
    before = contents(tmp_path)
    with pytest.raises(UsageError, match="No space left"):
        write(Results([replace(ROW, p=3.0)]), tmp_path, draw)
    assert contents(tmp_path) == before


@given(st.text(max_size=300), st.text(max_size=300))
def test_file_names_are_short_and_plain(product, reflector):
    row = SarResult(product=product, reflector=reflector, method="paper", status="skipped")
    stem = file_stem(7, row)
    assert re.fullmatch(r"0007[\w-]*", stem)
    assert len(stem.encode()) < 200
