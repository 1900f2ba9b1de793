"""The options that say how a capture was taken, which `replay` and `fit` share."""

from typing import Annotated

import typer


def _channel(meaning: str) -> object:
    return typer.Option(metavar="CHANNEL", help=meaning)


def _pairs(metavar: str, meaning: str) -> object:
    return typer.Option(metavar=metavar, help=f"{meaning}; repeatable.")


Dim = Annotated[
    str | None, _channel("The channel on the dimming pin. Leave it out to list the channels.")
]
Enable = Annotated[str | None, _channel("The channel on EN. Without it, EN is high.")]
Vin = Annotated[str | None, _channel("The supply's channel. Without it, the board's vin holds.")]
Analog = Annotated[str | None, _channel("The channel on ABRT, for a chip with two dimming pins.")]
Measured = Annotated[
    list[str] | None, _pairs("SIGNAL=CHANNEL", "A channel that shows a signal, such as v_out=CH3")
]
Scale = Annotated[
    list[str] | None,
    _pairs("CHANNEL=FACTOR", "Multiply a channel to get volts, or its measured signal (or auto)"),
]
Offset = Annotated[
    list[str] | None, _pairs("CHANNEL=VALUE", "What a measured channel reads at zero, or auto")
]
Bandwidth = Annotated[list[str] | None, _pairs("CHANNEL=HZ", "That of a measured channel's probe")]
SampleRate = Annotated[
    str | None,
    typer.Option(metavar="RATE", help="The sample rate of a file without times, such as 4MHz."),
]
TimeUnit = Annotated[
    str | None, typer.Option(metavar="UNIT", help="The unit of times that state none, such as us.")
]
TimeColumn = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The column that holds the time.")
]
Cold = Annotated[bool, typer.Option("--cold", help="Power up at the first sample, not before it.")]

_USAGE = {
    "measured": "SIGNAL=CHANNEL, such as v_out=CH3",
    "scale": "CHANNEL=FACTOR, such as CH2=10",
    "offset": "CHANNEL=VALUE, such as CH2=20mV",
    "bandwidth": "CHANNEL=HZ, such as CH2=20kHz",
}


def parse_pairs(**options: list[str] | None) -> dict[str, dict[str, str]]:
    """Split the options that hold pairs. A channel's name may have an equals sign of its own.

    Args:
        **options: `measured`, `scale`, `offset` and `bandwidth`, as they were typed.

    Returns:
        Each as a dictionary, as `replay` takes it.

    Raises:
        ValueError: If one is no pair, or names something twice.
    """
    parsed: dict[str, dict[str, str]] = {}
    for option, settings in options.items():
        pairs = parsed[option] = {}
        for setting in settings or ():
            split = setting.partition if option == "measured" else setting.rpartition
            name, _, value = (part.strip() for part in split("="))
            if not (name and value):
                raise ValueError(f"--{option} takes {_USAGE[option]}; got {setting!r}")
            if pairs.setdefault(name, value) != value:
                raise ValueError(f"--{option} has {name!r} twice")
    return parsed
