"""`export spice`."""

import typer

app = typer.Typer()
