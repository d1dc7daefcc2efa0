"""The entry point: gathers the commands, and turns a user's mistake into one line."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from panelvol import PanelvolError, __version__
from panelvol_cli.commands.backtest import backtest
from panelvol_cli.commands.changes import changes
from panelvol_cli.commands.covariance import covariance
from panelvol_cli.commands.demo import demo
from panelvol_cli.commands.fit import fit
from panelvol_cli.commands.forecast import forecast
from panelvol_cli.commands.inspect import inspect
from panelvol_cli.commands.panels import delete, panels
from panelvol_cli.commands.portfolio import portfolio
from panelvol_cli.commands.posterior import posterior
from panelvol_cli.commands.predict import compare, predict
from panelvol_cli.commands.repairs import remove, rename, split
from panelvol_cli.commands.replay import replay
from panelvol_cli.commands.report import report
from panelvol_cli.commands.reproduce import reproduce
from panelvol_cli.commands.risk import risk, surprises
from panelvol_cli.commands.serve import serve
from panelvol_cli.commands.simulate import simulate
from panelvol_cli.commands.storage import backup, export
from panelvol_cli.commands.stress import stress
from panelvol_cli.flags import GroupedHelp, expand_groups
from panelvol_cli.terminal import note

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_COMMANDS = (
    demo,
    serve,
    replay,
    risk,
    surprises,
    portfolio,
    stress,
    report,
    covariance,
    fit,
    inspect,
    simulate,
    posterior,
    predict,
    compare,
    forecast,
    backtest,
    remove,
    rename,
    split,
    changes,
    panels,
    delete,
    backup,
    export,
    reproduce,
)
for command in _COMMANDS:
    app.command(cls=GroupedHelp)(expand_groups(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"panelvol {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Streaming Bayesian inference for the volatility of a whole market."""


def main() -> None:
    # No matrix here is large enough for BLAS threads, which would only compete with the actors.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A quarter of a short command went to searching its imports for garbage, then and at its exit.
    atexit.register(gc.freeze)
    if not {"serve", "demo"} & set(sys.argv[1:2]):
        gc.set_threshold(50_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show is escaped, and is no reason to fail.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.exit(app(sys.argv[1:] or ["--help"], "panelvol", standalone_mode=False))
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "panelvol"
        note(f"panelvol: {error.format_message().rstrip('.')}; see `{command} --help`")
        sys.exit(2)
    except (PanelvolError, OSError) as error:
        sys.exit(f"panelvol: {error}")
    except MemoryError:
        sys.exit("panelvol: out of memory; use fewer series or days")
