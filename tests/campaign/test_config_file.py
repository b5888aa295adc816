import pytest

from sarscint.assumptions import Assumptions
from sarscint.campaign.config import read_config, resolve_assumptions
from sarscint.errors import UsageError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("heading", ["", "[assumptions]\r\n"])
def test_options_override_the_file_which_overrides_the_defaults(tmp_path, encoding, heading):
    path = tmp_path / "site.toml"
    text = f"# São Luís\r\n{heading}screen_height_km = 400\r\ndrift_m_s = 80.0\r\n"
    path.write_bytes(text.encode(encoding))
    found = resolve_assumptions(path, drift_m_s=0.0, screen_height_km=None)
    assert found == Assumptions(screen_height_km=400, drift_m_s=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("screen_height = 400", "did you mean screen_height_km"),
        ("[asumptions]\ndrift_m_s = 1", "did you mean assumptions"),
        ("zzz = 1", "the keys are screen_height_km"),
        ("drift_m_s = 1,5", "not valid TOML"),
        ("drift_m_s = 'fast'", "give a number"),
        ("screen_height_km = 350000", "from 80 to 2000"),
        ("drift_m_s = 1\n[assumptions]\ndrift_m_s = 2", "twice"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(UsageError, match=f"site.toml.*{message}"):
        read_config(tmp_path / "site.toml")
