"""The one table of units, and values as engineers type them: `4k7`, `4,7 µF`, `1meg`, `50%`."""

import functools
import math
import re
import unicodedata
from numbers import Real
from typing import NamedTuple


class _Scale(NamedTuple):
    """A factor whose power of ten is kept apart, so that `4.7u` is exactly `4.7e-6`."""

    power: int
    times: float = 1.0


# `M` is mega and `m` is milli; the other prefixes are unambiguous in either case.
_PREFIXES = {"": 0, "m": -3, "M": 6}
_CASELESS = {"p": -12, "n": -9, "u": -6, "μ": -6, "k": 3, "meg": 6, "g": 9}
_CASELESS |= {"femto": -15, "pico": -12, "nano": -9, "micro": -6, "mikro": -6, "milli": -3}
_CASELESS |= {"centi": -2, "deci": -1, "kilo": 3, "mega": 6, "giga": 9}

#: The spellings of each unit, in lower case and without spaces. Each takes any prefix.
_SPELLINGS = {
    "s": "s sec secs second seconds seconde secondes sek sekunde sekunden",
    "V": "v volt volts vdc",
    "A": "a amp amps ampere amperes",
    "W": "w watt watts",
    "Hz": "hz hertz",
    "Ω": "ω ohm ohms r",
    "F": "f farad farads",
    "H": "h henry henries",
    "°C": "°c degc c celsius",
    "J": "j joule joules",
    "°": "° deg degree degrees",
    "K": "°c k kelvin",  # a difference of temperatures
    "": "",  # a ratio
}
#: Words that stand for a multiple of a unit, and take no prefix.
_MULTIPLES = {
    "s": {
        "fs fsec": _Scale(-15),
        "nanos": _Scale(-9),
        "micros": _Scale(-6),
        "millis": _Scale(-3),
        "min mins minute minutes": _Scale(0, 60),
        "h hr hrs hour hours": _Scale(0, 3600),
    },
    "": {"% percent pct prozent": _Scale(-2), "‰ permille": _Scale(-3), "ppm": _Scale(-6)},
}
#: No table holds megaseconds or megavolts, so there `MS` and `MV` are milli in capitals.
_NEVER_MEGA = ("s", "V", "A", "W", "F", "H")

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
    """Read a number, or a text such as `4k7` or `120 ms`, as a float.

    Args:
        value: A number, or a text with an optional prefix and unit.
        unit: The symbol of the unit to return, such as "s" or "V/K". Empty for a ratio.

    Returns:
        The value in `unit`.

    Raises:
        ValueError: If the value is unreadable, ambiguous, not finite, or in another unit.
    """
    if isinstance(value, str):
        number = _parse_text(value, unit)
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e300 else math.inf  # type: ignore[operator]
    else:
        raise ValueError(f"expected a number, got {value!r:.60}")
    if not math.isfinite(number):
        raise ValueError(f"{value!r:.60} is not a finite number")
    return number


def unit_factor(text: str, unit: str) -> float | None:
    """Look up a unit as a table's heading spells it, in any letter case.

    Args:
        text: Such as `ms`, `msecs` or `Millivolts`. A prefix alone is no unit.
        unit: The symbol of the unit that is wanted, such as "s". Empty for a ratio.

    Returns:
        The factor from `text` to `unit`, or None if `text` is no multiple of `unit`.
    """
    if text[-1:].isdigit():  # as most channels' names end, of which a table may have thousands
        return None
    text = _normal(text)
    if unit in _NEVER_MEGA:
        text = re.sub(r"^M", "m", text)
    scale = _scale(text, unit, bare_prefix=False)
    return None if scale is None else float(f"1e{scale.power}") * scale.times


def is_unit(text: str) -> bool:
    """Tell whether a text is a unit that a column of measurements may have.

    Args:
        text: Such as `mA` or `%`.

    Returns:
        True for a time, voltage, current, power, frequency, temperature in °C or ratio.
    """
    return any(unit_factor(text, unit) for unit in ("s", "V", "A", "W", "Hz", "°C", ""))


def _normal(text: str) -> str:
    # NFKC unifies the two micro signs, the two omegas and the kinds of space.
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def _parse_text(typed: str, unit: str) -> float:
    text = _normal(typed)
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
        if scale and scale.times != 1:  # `1h30` is not 1.30 hours
            raise ValueError(f"cannot read {typed!r:.60} as a number")
    else:
        raise ValueError(f"cannot read {typed!r:.60} as a number")
    if scale is None:
        expected = f"a value in {unit}" if unit else "a plain number or a percentage"
        raise ValueError(f"{typed!r:.60} has the wrong unit; expected {expected}")
    return float(f"{number.replace(',', '.')}e{exponent + scale.power}") * scale.times


@functools.lru_cache(maxsize=4096)
def _scale(suffix: str, unit: str, bare_prefix: bool = True) -> _Scale | None:
    """What a prefix and a unit multiply by, or None if they are no multiple of `unit`."""
    suffix, unit = "".join(suffix.split()), "" if unit == "1" else unit
    if "/" in suffix and "/" in unit:
        above, below = (
            _scale(part, base)
            for part, base in zip(suffix.split("/", 1), unit.split("/"), strict=True)
        )
        if above is None or below is None:
            return None
        return _Scale(above.power - below.power, above.times / below.times)
    for words, scale in _MULTIPLES.get(unit, {}).items():
        if suffix.lower() in words.split():
            return scale
    spellings = _SPELLINGS.get(unit, unit.lower()).split()
    prefixes = [suffix[: -len(word)] for word in spellings if suffix.lower().endswith(word)]
    for prefix in prefixes + [suffix] * bare_prefix:
        power = _PREFIXES.get(prefix, _CASELESS.get(prefix.lower()))
        if power is not None and not (prefix and unit == "°C"):
            return _Scale(power)
    return None


_WITHOUT_PREFIX = ("", "°C", "K", "1/K", "K/W", "°", "dB", "A²s")
_PREFIX_OF = dict(zip(range(-12, 12, 3), ["p", "n", "µ", "m", "", "k", "M", "G"], strict=True))


def engineering(value: float, unit: str) -> str:
    """Write a value with four digits and a prefix, such as `348.9 kHz`.

    Args:
        value: The value in `unit`.
        unit: The unit's symbol. Ratios and temperatures get no prefix.

    Returns:
        A text that `parse_value` reads back.
    """
    rounded = float(f"{value:.4g}")
    if unit in _WITHOUT_PREFIX or not 1e-12 <= abs(rounded) < 1e12:
        return f"{rounded:g} {unit}".strip() if unit != "°" else f"{rounded:g}°"
    exponent = 3 * math.floor(math.log10(abs(rounded)) / 3)
    return f"{rounded / 10.0**exponent:.4g} {_PREFIX_OF[exponent]}{unit}"
