"""Fuzz one target with atheris: `python -m fuzz.run TARGET FOLDER [libFuzzer's options]`.

FOLDER keeps the corpus between runs, and the input that failed. `make fuzz` runs every target.
"""

import re
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

PACKAGE = Path(__file__).parents[2] / "src/backlight_gym"


def compiled_modules():
    """Those that hold numba's code, found without importing them."""
    for layer in PACKAGE.iterdir():
        for path in layer.rglob("*.py"):
            if re.search(r"numba|twin\.engine", path.read_text("utf-8")):
                yield ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


def main(name, folder, *options):
    # numba compiles from bytecode, which must stay as it is.
    with atheris.instrument_imports(include=["backlight_gym"], exclude=list(compiled_modules())):
        from fuzz import targets

    target, corpus = getattr(targets, name), Path(folder, name)
    corpus.mkdir(parents=True, exist_ok=True)
    for n, seed in enumerate(targets.SEEDS[target]):
        (corpus / f"seed-{n}").write_bytes(seed)
    warnings.simplefilter("error")
    words = Path(__file__).with_name("words.dict")
    fixed = [f"-artifact_prefix={corpus}-", f"-dict={words}", "-timeout=10", "-verbosity=0"]
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        arguments = [sys.argv[0], str(corpus), *fixed, "-print_final_stats=1", *options]
        atheris.Setup(arguments, lambda data: target(data, Path(scratch)))
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
