"""The entry point: gathers the commands, and turns a user's mistake into one line."""

import sys

import typer

from panelvol.errors import PanelvolError

app = typer.Typer(
    help="Streaming Bayesian inference for the volatility of a whole market.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _root() -> None:
    pass


def main() -> None:
    try:
        app()
    except PanelvolError as error:
        sys.exit(f"panelvol: {error}")
