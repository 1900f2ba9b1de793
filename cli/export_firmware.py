"""The commands that write files for firmware: `export c`, `header`, `avr` and `table`."""

from pathlib import Path
from typing import Annotated

import typer

from backlight_gym.agents.firmware.build import HEADER, MCU_HEADER
from backlight_gym.agents.firmware.c_text import write_header
from backlight_gym.agents.firmware.export import export_c
from backlight_gym.agents.firmware.mcu.avr import build_binary
from backlight_gym.agents.firmware.mcu.wiring import read_wiring
from backlight_gym.cli.console import console, print_json
from backlight_gym.cli.options import (
    DEFAULT_THREADS,
    AdcBits,
    AsJson,
    BoardArgument,
    BoardName,
    Observation,
    Overrides,
    TaskFile,
    Threads,
    TimerBits,
    TimerClock,
    ZipActions,
    environment_keywords,
    parse_overrides,
)
from backlight_gym.common.errors import printable, unknown
from backlight_gym.common.exports import check_replaceable, write_export
from backlight_gym.common.units import engineering
from backlight_gym.common.writing import check_writable, written_whole
from backlight_gym.lab.brightness import table_files
from backlight_gym.lab.brightness.table import BrightnessTable, Steps, brightness_table

_FORMATS = {"c": "c", "h": "c", "dts": "dts", "dtso": "dts", "dtsi": "dtsi"}


def policy_as_c(
    policy: Annotated[
        str,
        typer.Argument(
            metavar="POLICY", help="The shipped ppo, a run's folder, a .zip or an .npz."
        ),
    ],
    env: Annotated[str, typer.Option(help="The id of the environment that the policy is for.")],
    out: Annotated[Path, typer.Option(help="The folder for policy.c and its header.")],
    fixed_point: Annotated[bool, typer.Option("--fixed-point", help="Use integers only.")] = False,
    board: BoardName = None,
    settings: Overrides = None,
    task: TaskFile = None,
    observation: Observation = None,
    actions: ZipActions = None,
    timer_clock: TimerClock = None,
    timer_bits: TimerBits = None,
    adc_bits: AdcBits = None,
    as_json: AsJson = False,
) -> None:
    """Write a trained policy as C99, with no heap and no dependencies."""
    keywords = environment_keywords(
        settings, board=board, task=task, observation=observation, actions=actions
    )
    keywords |= {"timer_clock": timer_clock, "timer_bits": timer_bits, "adc_bits": adc_bits}
    done = export_c(policy, env, out, fixed_point=fixed_point, **keywords)
    if as_json:
        files = {"source": str(done.source), "header": str(done.header)}
        print_json({"env": env, "fixed_point": fixed_point, **vars(done), **files})
    else:
        print(
            printable(f"Wrote {done.source} and {done.header}:"),
            f"{done.parameters:,} parameters, {done.table_bytes / 1024:.1f} KB of tables.",
        )


def header(
    out: Annotated[Path, typer.Option(help="The folder for backlight_gym.h.")] = Path(),
    as_json: AsJson = False,
    mcu: Annotated[
        bool, typer.Option("--mcu", help="Write backlight_mcu.h, for firmware with a main loop.")
    ] = False,
) -> None:
    """Write the header that C firmware implements."""
    path = write_header(out, MCU_HEADER if mcu else HEADER)
    if as_json:
        print_json({"header": str(path)})
    else:
        print(printable(f"Wrote {path}"))


def avr(
    wiring: Annotated[Path, typer.Argument(help="A wiring file that names a sketch or sources.")],
    out: Annotated[Path, typer.Option(help="The .elf file to write.")],
    as_json: AsJson = False,
) -> None:
    """Build a sketch for the Uno's own processor, with avr-gcc."""
    if out.suffix.lower() != ".elf":
        raise ValueError(f"{out} must end in .elf")
    check_writable(out)
    binary = build_binary(read_wiring(wiring))
    with written_whole(out) as partial:
        partial.write_bytes(binary)
    if as_json:
        print_json({"binary": str(out)})
    else:
        print(printable(f"Wrote {out}"))


def table(
    board: BoardArgument,
    out: Annotated[
        Path | None, typer.Option(help="The file to write; standard output by default.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option("--format", help="c, dts or dtsi. By default the suffix of --out, or else c."),
    ] = None,
    levels: Annotated[int, typer.Option(help="The number of levels, including off.")] = 256,
    pwm_frequency: Annotated[
        str | None,
        typer.Option(
            help="The PWM frequency, such as 2kHz; by default that of the chip's Tracking task."
        ),
    ] = None,
    timer_clock: TimerClock = None,
    timer_bits: TimerBits = None,
    pwm: Annotated[str, typer.Option(help="Device tree: the PWM's label and channel.")] = "pwm 0",
    enable_gpio: Annotated[
        str | None, typer.Option(help="Device tree: EN's GPIO, such as 'gpio1 5'.")
    ] = None,
    power_supply: Annotated[
        str | None, typer.Option(help="Device tree: the regulator's label.")
    ] = None,
    settings: Overrides = None,
    threads: Threads = DEFAULT_THREADS,
    as_json: AsJson = False,
) -> None:
    """Measure a board, and write a brightness table whose steps look even."""
    named = (kind or (out.suffix[1:] if out else "") or "c").lower()
    if named not in _FORMATS:
        raise unknown("--format", named, _FORMATS)
    if out:
        check_writable(out)
        check_replaceable(out)
    result = brightness_table(
        board,
        parse_overrides(settings),
        levels=levels,
        pwm_frequency=pwm_frequency,
        timer_clock=timer_clock,
        timer_bits=timer_bits,
        threads=threads,
    )
    if _FORMATS[named] == "c":
        text = table_files.as_c(result)
    else:
        text = table_files.as_device_tree(
            result,
            overlay=_FORMATS[named] == "dts",
            pwm=pwm,
            enable_gpio=enable_gpio,
            power_supply=power_supply,
        )
    if out:
        write_export(out, text)
    if as_json:
        print_json(result.to_json() | ({"file": str(out)} if out else {"text": text}))
        return
    print(f"Wrote {printable(str(out))}\n" if out else text, end="")
    console(stderr=not out).print(_report(result), soft_wrap=True)


def _report(result: BrightnessTable) -> str:
    facts = [f"{len(result.counts)} levels at {engineering(result.frequency, 'Hz')}"]
    facts += ["inverted"] * result.inverted
    facts += [f"minimum pulse {engineering(result.min_pulse, 's')}"] * bool(result.min_pulse)
    return (
        f"{printable(result.board.name)}: {', '.join(facts)}\n"
        f"  This table:     {_summary(result.steps)}\n"
        f"  A linear table: {_summary(result.linear)}"
    )


def _summary(steps: Steps) -> str:
    return (
        f"{len(steps.dead)} dead and {len(steps.uneven)} uneven steps, "
        f"{len(steps.short_pulses)} pulses too short; from L* {steps.lowest_lightness:.1f}, "
        f"in steps of {steps.smallest_step:.2f} to {steps.largest_step:.2f}"
    )
