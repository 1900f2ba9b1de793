"""`export c` and `export table`."""

import typer

app = typer.Typer()
