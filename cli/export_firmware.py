"""`export c`, `export header` and `export table`."""

from typing import Annotated

import typer

app = typer.Typer()

TimerClock = Annotated[str | None, typer.Option(help="The PWM timer's clock; 48MHz by default.")]
TimerBits = Annotated[int | None, typer.Option(help="The PWM timer's width; 16 by default.")]
AdcBits = Annotated[int | None, typer.Option(help="The ADCs' width; the task's by default.")]
