"""`epiband data`."""

import typer

app = typer.Typer(help="Look at data, and fetch public data.", no_args_is_help=True)
