"""How large a capture may be. Files are read in blocks, so rows cost time but no memory."""

from backlight_gym.common.units import engineering

LARGEST_FILE = 4 * 10**9  # bytes
LARGEST_UNPACKED = 2 * 10**9  # bytes of samples in a sigrok session
LARGEST_HEADER = 2 * 10**7  # characters of a VCD's declarations, or of a whole netlist
LONGEST_LINE = 10**6  # characters
MOST_CHANNELS = 10**6
LONGEST_CAPTURE = 3600.0  # s
MOST_DIM_EDGES = 20 * 10**6
# Each of these ends a call of the twin, which costs far more than an edge of the dimming pin.
MOST_ENABLE_EDGES = 10**6
MOST_STEPS = 5 * 10**6


def check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(
            f"{what} is {engineering(size, 'B')}, over the limit of {engineering(limit, 'B')}; "
            "save a shorter part, fewer channels or a lower sample rate"
        )


def check_count(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise ValueError(f"{what} are over the limit of {limit:,}; save a smaller part")


def check_duration(seconds: float) -> None:
    if not seconds <= LONGEST_CAPTURE:
        raise ValueError(
            f"the capture lasts {seconds:.6g} s or more, over the limit of {LONGEST_CAPTURE:g} s; "
            "if that is not its true length, give --time-unit or --sample-rate"
        )
