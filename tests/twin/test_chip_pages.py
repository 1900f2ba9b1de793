from backlight_gym.configs.readers.toml_files import shipped
from bench import ROOT


def test_each_chip_has_a_page():
    assert {page.stem for page in (ROOT / "docs/chips").glob("*.md")} == set(shipped("chip"))
