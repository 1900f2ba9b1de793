"""Values as engineers type them: `4k7`, `0R86`, `4,7 µF`, `1meg`, `50%`."""

import math
import re
import unicodedata
from numbers import Real

# `M` is mega and `m` is milli; the other prefixes are unambiguous in either case.
_PREFIXES = {"": 0, "m": -3, "M": 6, "μ": -6, "%": -2}
_CASELESS = {"p": -12, "n": -9, "u": -6, "k": 3, "meg": 6, "g": 9}
_SPELLINGS = {
    "Ω": ("ω", "ohms", "ohm", "r"),
    "s": ("sec", "s"),
    "°C": ("°c", "degc", "c"),
    "K": ("°c", "k"),
    "1": ("",),
}

_PLAIN = re.compile(
    r"(?P<number>[+-]?(?:\d++[.,]?\d*+|[.,]\d+))(?:[eE](?P<exponent>[+-]?\d{1,3}))?\s*+(?P<suffix>\D*)",
    re.ASCII,
)
_INFIX = re.compile(
    r"(?P<whole>[+-]?\d*)(?P<letter>[^\d\s.,+%-]{1,3})(?P<fraction>\d+)\s*+(?P<suffix>\D*)",
    re.ASCII,
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def parse_value(value: object, unit: str = "") -> float:
    """A number or a text as a finite float in `unit`. Any other unit is a ValueError."""
    if isinstance(value, str):
        number = _parse_text(value, unit)
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e300 else math.inf  # type: ignore[operator]
    else:
        raise ValueError(f"expected a number, got {value!r:.60}")
    if not math.isfinite(number):
        raise ValueError(f"{value!r:.60} is not a finite number")
    return number


def _parse_text(typed: str, unit: str) -> float:
    # NFKC unifies the two micro signs, the two omegas and the kinds of space.
    text = unicodedata.normalize("NFKC", typed).replace("−", "-").strip()
    if match := _PLAIN.fullmatch(text):
        number, exponent = match["number"], int(match["exponent"] or 0)
        if _THOUSANDS.fullmatch(number):
            raise ValueError(
                f"{typed!r} is ambiguous; write {number.replace(',', '')} "
                f"or {number.replace(',', '.')}"
            )
        scale = _scale(match["suffix"], unit)
    elif match := _INFIX.fullmatch(text):
        number, exponent = f"{match['whole']}.{match['fraction']}", 0
        scale = _scale(match["letter"] + match["suffix"], unit)
    else:
        raise ValueError(f"cannot read {typed!r:.60} as a number")
    if scale is None:
        expected = f"a value in {unit}" if unit else "a plain number or a percentage"
        raise ValueError(f"{typed!r:.60} has the wrong unit; expected {expected}")
    return float(f"{number.replace(',', '.')}e{exponent + scale}")


def _scale(suffix: str, unit: str) -> int | None:
    """The power of ten that a prefix and an optional unit stand for; None if they do not fit."""
    suffix = "".join(suffix.split())
    if "/" in suffix and "/" in unit:
        above, below = (
            _scale(part, base)
            for part, base in zip(suffix.split("/", 1), unit.split("/"), strict=True)
        )
        return None if above is None or below is None else above - below
    for spelling in _SPELLINGS.get(unit, (unit.lower(),)):
        if spelling and suffix.lower().endswith(spelling):
            suffix = suffix[: -len(spelling)]
            break
    if (suffix == "%" and unit not in ("", "1")) or (suffix and unit == "°C"):
        return None
    return _PREFIXES.get(suffix, _CASELESS.get(suffix.lower()))


_PREFIX_OF = dict(zip(range(-12, 12, 3), ["p", "n", "µ", "m", "", "k", "M", "G"], strict=True))


def engineering(value: float, unit: str) -> str:
    """A value as engineers write it, such as `348.9 kHz`."""
    rounded = float(f"{value:.4g}")
    if unit in ("", "°C", "K", "1/K", "K/W") or not 1e-12 <= abs(rounded) < 1e12:
        return f"{rounded:g} {unit}".strip()
    exponent = 3 * math.floor(math.log10(abs(rounded)) / 3)
    return f"{rounded / 10.0**exponent:.4g} {_PREFIX_OF[exponent]}{unit}"
