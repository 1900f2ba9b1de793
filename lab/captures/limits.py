"""How large a capture may be. Files are read in blocks, so rows cost time but no memory."""

from backlight_gym.common.units import engineering

LARGEST_FILE = 4 * 10**9  # bytes
LARGEST_UNPACKED = 2 * 10**9  # bytes of samples in a sigrok session
LARGEST_HEADER = 2 * 10**7  # characters of a VCD's declarations, or of a whole netlist
MOST_CHANNELS = 10**6
MOST_POINTS = 10**7  # of a PWL source, once its repeats are written out
LONGEST_CAPTURE = 3600.0  # s
LONGEST_RUN_UP = 3600.0  # s
MOST_DIM_EDGES = 20 * 10**6
# The twin is called anew at each edge of EN and each step of a voltage, so these cost far more.
MOST_ENABLE_EDGES = 10**6
MOST_STEPS = 5 * 10**6


def check_size(what: str, size: int, limit: int) -> None:
    """Refuse a file, or a part of one, that is too large.

    Args:
        what: The subject of the message, such as "the file".
        size: Its size in bytes.
        limit: The largest size allowed.

    Raises:
        ValueError: If the size is over the limit.
    """
    if size > limit:
        raise ValueError(
            f"{what} is {engineering(size, 'B')}, over the limit of {engineering(limit, 'B')}; "
            "save a shorter part, fewer channels or a lower sample rate"
        )


def check_count(what: str, count: int, limit: int) -> None:
    """Refuse a capture that has too many of something.

    Args:
        what: The plural subject of the message, such as "the channels".
        count: How many there are so far.
        limit: The most that are allowed.

    Raises:
        ValueError: If the count is over the limit.
    """
    if count > limit:
        raise ValueError(f"{what} are over the limit of {limit:,}; save a smaller part")


def check_duration(seconds: float) -> None:
    """Refuse a capture that lasts too long, which most often means that its time unit is wrong.

    Args:
        seconds: The latest time that has been read.

    Raises:
        ValueError: If it is over `LONGEST_CAPTURE`, or is no number.
    """
    if not seconds <= LONGEST_CAPTURE:
        raise ValueError(
            f"the capture lasts {seconds:.6g} s or more, over the limit of {LONGEST_CAPTURE:g} s; "
            "if that is not its true length, give --time-unit or --sample-rate"
        )
