import pytest

from sarscint.api.config import read_config
from sarscint.assumptions import Assumptions
from sarscint.errors import UsageError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("heading", ["", "[assumptions]\r\n"])
def test_the_file_overrides_the_defaults(tmp_path, encoding, heading):
    path = tmp_path / "site.toml"
    text = f"# São Luís\r\n{heading}screen_height_km = 400\r\ndrift_m_s = 80.0\r\n"
    path.write_bytes(text.encode(encoding))
    found = read_config(path)
    assert found == Assumptions(screen_height_km=400, drift_m_s=80)


@pytest.mark.parametrize(
    "text",
    [
        "Drift_M_S = 80,5\nscreen height km: 400",
        "[Assumptions]\nDRIFT_M_S = '80.5'\nscreen-height-km = 400 # km",
        "sep=;\r\ndrift_m_s;80,5\r\n;\r\nscreen_height_km;400;;\r\n",
        'drift_m_s,"80,5"\rscreen_height_km,4.00E+02',
        "drift_m_s = “80.5”\nscreen_height_km\t400",
    ],
)
def test_typed_and_spreadsheet_forms(tmp_path, text):
    (tmp_path / "site.toml").write_bytes(text.encode())
    assert read_config(tmp_path / "site.toml") == Assumptions(screen_height_km=400, drift_m_s=80.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("screen_height = 400", "did you mean screen_height_km"),
        ("[asumptions]\ndrift_m_s = 1", "did you mean assumptions"),
        ("zzz = 1", "the keys are screen_height_km"),
        ("screen_height_km = 1,000", "thousands or decimals"),
        ("My site\ndrift_m_s = 1", "line 1 is not valid TOML"),
        ("drift_m_s = 'fast'", "give a number"),
        ("screen_height_km = 350000", "from 80 to 2000"),
        ("drift_m_s = 1\n[assumptions]\ndrift_m_s = 2", "twice"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(UsageError, match=f"site.toml.*{message}"):
        read_config(tmp_path / "site.toml")
