"""What a column's heading says: its name, its unit, and whether it holds times or counts.

A unit is never guessed. Each word in brackets, and each word after "time", must be a unit or a
known remark. Elsewhere a word is part of the name, unless it is a unit or looks like one.
"""

import functools
import re
import unicodedata

from backlight_gym.common.units import is_unit, unit_factor

#: Headings of a column that numbers the samples.
COUNTS = ("sequence", "sample", "samples", "index", "idx")
#: Headings of times that are counted, in a unit that the file does not give.
COUNTED = re.compile(r"(?<![a-z])(?:tick|clock|cycle|count|step|frame|sample)s(?![a-z])|ticks?$")

_TIME = re.compile(
    r"t|ts|(?:up|run|date|sim|sample|elapsed|rel\w*)?time(?:stamp)?s?|elapsed"
    r"|zeit|zeitstempel|temps|tiempo|tempo|tijd|tid|czas|aika|время|时间|時間|時刻|시간"
)
_REMARK = re.compile(
    r"in|out|input|output|unit|units|value|values|stamp|axis|x|y|rel|relative|abs|absolute|total"
    r"|utc|gmt|local|unix|epoch|iso|sim|simulated|simulation|sample|real|wall|system|host"
    r"|voltage|ampl|amplitude|level|analog|analogue|digital|logic|bool|dc|ac|avg|average|mean"
    r"|min|max|typ|measured|filtered|active|high|low|signal|dimming|enable|supply|pwm|en|dim|vin"
    r"|red|green|blue|yellow|cyan|magenta|pink|purple|orange|brown|white|black|grey|gray"
    r"|fraction|ratio|linear|normali[sz]ed|norm|target|float|double|int|data|mcu"
    r"|ch|channel|pin|probe|port|gpio|(?!x\d\d|e\d)[a-z]{1,7}\d{1,2}"
)
_SPAN = re.compile(
    r"duration|width|period|interval|delta|dt|δt|diff|delay|latency|rise|fall|dead|high|low|t?on|t?off"
)
#: The words after one of these say what is measured, not in what.
_PREPOSITIONS = ("since", "from", "after", "of", "at", "to", "on", "for")
#: A scale or a unit that is in no table, though it stands outside brackets.
_SUSPECT = re.compile(
    r"[x×*]10+|10+[x×]|counts|ticks|lsbs?|div|[cd]v|.*mv|\d+[uμk]v|.*volt(?!age).*"
    r"|days|weeks|jiffies"
    r"|(?:mill?i|kilo|centi|deci)(?!ma|si).*|[^\x00-\x7f]{0,3}[\ufffd?].|м[св]|мк[св]|[毫微][秒伏]"
)
_BRACKETS = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_BETWEEN_WORDS = re.compile(
    r"[\s_\-./:,;=\"'()\[\]{}<>]+|(?=[%‰])|(?<=[%‰])"
    r"|(?<=[a-z]{2})(?=[A-Z])(?![VASW]\b)"  # timeMs, but neither mV nor kHz
    r"|(?:(?<=\bt)|(?<=[a-z]In))(?=[A-Z][a-z])"  # tMs, timeInMs
    r"|(?:(?<=[A-Z]{2})|(?<=[A-Za-z]\d))(?=[muμk][VAs]$)"  # VINmV
)
_JOINED = re.compile(r"(.*?(?:time(?:stamp)?|elapsed|zeit))(in)?(.+)|(.{2,}?)()((?:milli|micro).+)")
_SPLIT_PREFIX = re.compile(r"\b(pico|nano|micro|milli|kilo|[mμun])[ _-](?=(?:sec|volt|amp))", re.I)
#: Ranges and nominal values, which say nothing against the unit: `0-1`, `0 to 100 %`, `3.3 V`.
_NO_SCALE = re.compile(
    r"^\s*(?:0 ?(?:-|–|\.\.+|to|/) ?(?:1(?:\.0)?\s*$|100 ?(?=%))|a\.? ?u\.?$|\d{1,2}$)"
    r"|\b(?:pin|ch|channel|probe|port|gpio) \d+\b",
    re.IGNORECASE,
)
_NOMINAL = re.compile(r"(?<![\d.,])(?!10* ?V\b)[1-9][\d.,]* ?(?:V\d?|k?Hz|%)(?!\w)", re.IGNORECASE)
_SPICE = re.compile(r"([VI])\((.+)\)", re.IGNORECASE)
_LONGEST = 200  # characters of a heading that are looked at


def as_unit(cell: str) -> str:
    """Bring a cell of a row of units into the form in which it is compared.

    Args:
        cell: Such as `[mV]`.

    Returns:
        The text in lower case, without its brackets.
    """
    return cell.strip("()[] ").casefold()


def name_and_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as `Time [ms]`, `t_us`, `timeMs` or `CH1(V)` into its two parts.

    Args:
        heading: A column's heading.

    Returns:
        The name, and the unit in lower case. If the heading ends in no known unit, it is all name.
    """
    text = unicodedata.normalize("NFKC", heading) if len(heading) < _LONGEST else ""
    if match := re.fullmatch(r"(.*?)[\s_]*[(\[{<]\s*(?:in\s+)?([^()\[\]]*?)\s*[)\]}>]", text):
        if is_unit(match[2]) or as_unit(match[2]) in COUNTS:
            return match[1], as_unit(match[2])
    elif len(words := _words(text)) > 1:
        unit = words[-1]
        known = _is_plain_unit(unit) or unit_factor(unit, "s") or unit.casefold() in ("v", *COUNTS)
        if known and text.endswith(unit):
            return re.sub(r"(?: in)?[\s_\-./:,]*$", "", text.removesuffix(unit)), unit.casefold()
    return heading, ""


def spice_node(heading: str) -> str | None:
    """Find the node in a heading by which SPICE names a voltage.

    Args:
        heading: Such as `V(pwm)`.

    Returns:
        The node's name, or None for any other heading, such as `V(mV)`.
    """
    match = _SPICE.fullmatch(heading)
    return match[2] if match and match[1] in "Vv" and not unit_factor(match[2], "V") else None


def names_time(heading: str) -> bool:
    """Tell whether a heading names the time itself, whatever its unit.

    Args:
        heading: A column's heading.

    Returns:
        True for such as `t`, `X`, `Time (ms)` and `elapsed_us`, but not for `rise time`.
    """
    words = [word.casefold() for word in _parts(heading)[0]]
    core = [x for x in words if x == "t" or not (unit_factor(x, "s") or COUNTED.search(x))]
    if core in (["x"], ["x", "axis"], ["x", "value"]):
        return True
    core = next((core[:n] for n, word in enumerate(core) if word in _PREPOSITIONS[:3]), core)
    others = [x.rstrip("0123456789") for x in core if not _TIME.fullmatch(x.rstrip("0123456789"))]
    plain = ("", "in", "stamp", "sample", "rel", "relative", "sim", "abs", "absolute", "unix")
    return len(others) < len(core) and all(word in plain for word in others)


def mentions_time(heading: str) -> bool:
    """Tell whether a heading may be that of a column of times.

    Args:
        heading: A column's heading.

    Returns:
        True if it names the time, has a word for time in it, or ends in a unit of time.
    """
    name, brackets = _parts(heading)
    ends = [*name[-1:], *(word for words in brackets for word in words)]
    return (
        names_time(heading)
        or any(_is_time_word(word) for word in name)
        or any(unit_factor(word, "s") and word.casefold() not in ("h", "min") for word in ends)
    )


def names_span(heading: str) -> bool:
    """Tell whether a heading is that of lengths of time, which are no time axis even if they rise.

    Args:
        heading: A column's heading.

    Returns:
        True for such as `pulse width (us)` and `delta_t`.
    """
    return not names_time(heading) and any(
        _SPAN.fullmatch(x.casefold()) for x in _parts(heading)[0]
    )


def heading_factor(heading: str, unit: str) -> float | None:
    """Read the unit that a heading gives its column.

    Args:
        heading: Such as `Time (msecs)`, `vin_mV` or `Light in %`.
        unit: The symbol of the unit that the column is wanted in. Empty for a ratio.

    Returns:
        The factor from the column's numbers to `unit`, or None if the heading gives no unit.

    Raises:
        ValueError: If the heading has another kind of unit, two units, or anything that may be a
            unit or a scale and is not understood.
    """
    if (spice := _SPICE.fullmatch(heading)) and not is_unit(spice[2] * (len(spice[2]) > 1)):
        heading = "(V)" if spice[1] in "Vv" else "(A)"
    name, brackets = _parts(_NOMINAL.sub("", heading) if unit == "V" else heading)
    factors, doubts = _read_name(name, unit, settled=any(brackets))
    for words in brackets:
        more, unknown = _read_strictly(words, unit)
        factors, doubts = factors | more, doubts + unknown
    if doubts:
        wanted = f"a multiple of {unit}" if unit else "a ratio such as %"
        raise ValueError(f"{doubts[0]!r:.40} may be a unit or a scale, and is not {wanted}")
    if len(factors) > 1:
        raise ValueError("it has two different units")
    return factors.pop() if factors else None


@functools.lru_cache(maxsize=1024)
def _parts(heading: str) -> tuple[list[str], list[list[str]]]:
    """The words outside brackets, and those within each pair."""
    text = unicodedata.normalize("NFKC", heading[:_LONGEST])
    inside = [_NO_SCALE.sub(_keep_scales, found) for found in _BRACKETS.findall(text)]
    return _words(_BRACKETS.sub(" ", text)), [_words(found) for found in inside]


def _keep_scales(match: re.Match[str]) -> str:
    """`port[3]` has an index, but `vin (10)` may have a scale."""
    return match[0] if match[0].strip() == "10" else ""


def _words(text: str) -> list[str]:
    words = []
    for word in filter(None, _BETWEEN_WORDS.split(_SPLIT_PREFIX.sub(r"\1", text))):
        joined = None if is_unit(word) or _is_time_word(word) else _JOINED.fullmatch(word.lower())
        if joined and is_unit(tail := joined[3] or joined[6]):
            words += [word[: len(joined[1] or joined[4])], word[-len(tail) :]]
        else:
            words.append(word)
    return words


def _is_time_word(word: str) -> bool:
    return bool(_TIME.fullmatch(word.casefold().rstrip("0123456789")))


def _is_plain_unit(word: str) -> bool:
    """Whether a word is surely a unit. Single letters, `min`, `PA` and `NS` also occur in names."""
    sizes = (unit_factor(word, unit) or 0 for unit in ("s", "V", "A", "W", "Hz", ""))
    return (len(word) > 1 or word in "%‰") and any(1e-6 <= x <= 1 or x == 1e3 for x in sizes)


def _read_strictly(words: list[str], unit: str) -> tuple[set[float], list[str]]:
    """The factors among words that should all be units or remarks, and the words that are not."""
    factors, doubts, free = set(), [], False
    for n, word in enumerate(words):
        folded = word.casefold()
        free = (free or folded in _PREPOSITIONS) and folded != "in"
        if factor := unit_factor(word, unit):
            factors.add(factor)
        elif folded == "x" and n < len(words) - 1 and words[n + 1].casefold() != "axis":
            doubts.append(" ".join(words[n:]))
        else:
            remark = _REMARK.fullmatch(folded) or _is_time_word(word) or (free and word.isalpha())
            if not remark or COUNTED.search(folded) or _SUSPECT.fullmatch(folded):
                doubts.append(word)
    return factors, doubts


def _read_name(words: list[str], unit: str, settled: bool) -> tuple[set[float], list[str]]:
    """The factors among the words outside brackets, and the words that may be other units."""
    at = next((n for n, word in enumerate(words) if _is_time_word(word)), None)
    if unit == "s" and at is not None and not settled:
        after = words[at + 1 :]
        index = len(after) == 1 and re.fullmatch(r"[1-9]", after[0])  # as in `time.1`
        factors, doubts = _read_strictly([] if index else after, unit)
        more, unknown = _read_name(words[:at], unit, settled)
        return factors | more, doubts + unknown
    factors, doubts = set(), []
    for n, word in enumerate(words):
        last, folded = n == len(words) - 1, word.casefold()
        before = " ".join(words[max(n - 2, 0) : n]).casefold()
        counted = re.search(rf"(?:\d\d|\b(?:{'|'.join(_PREPOSITIONS)}|0) \d)$", before)
        short = len(word) == 1 and word.isalpha()
        if factor := unit_factor(word, unit):
            if counted and factor != 1 and not re.match(r"ch(?:annel)? ?\d", before):
                doubts.append(f"{words[n - 1]} {word}")
            elif (last and not (short and settled)) or _is_plain_unit(word):
                factors.add(factor)
        else:
            other = last and n and not (settled or before[-1].isdigit()) and _is_plain_unit(word)
            if other or _SUSPECT.fullmatch(folded) or (unit == "s" and COUNTED.search(folded)):
                doubts.append(word)
    return factors, doubts
