"""The examples in docs/usage.md run as they are written."""

import re
import shlex
from pathlib import Path

import pytest

from sarscint import read_results
from sarscint.campaign.config import read_config
from sarscint.cli.main import main

PAGE = (Path(__file__).parents[2] / "docs" / "usage.md").read_text(encoding="utf-8")


def examples(language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", PAGE, flags=re.DOTALL))


def test_shell_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in examples("sh").splitlines():
        with pytest.raises(SystemExit, match="0"):
            main(shlex.split(line)[1:])
    assert read_results("measured")[0].status == "measured"


def test_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(examples("python"), names)
    assert names["row"].status == names["dataset"].status.item() == "measured"


def test_configuration_example(tmp_path):
    (tmp_path / "site.toml").write_text(examples("toml"))
    assert read_config(tmp_path / "site.toml").screen_height_km == 400
