from backlight_gym.configs.readers.toml_files import shipped
from bench import ROOT, python


def test_each_chip_has_a_page_whose_tables_are_up_to_date():
    assert {page.stem for page in (ROOT / "docs/chips").glob("*.md")} == set(shipped("chip"))
    python("-m", "validation.fidelity", "--check", cwd=ROOT)
