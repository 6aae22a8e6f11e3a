"""The `fpsolve` command. Commands import the solvers only when they run, so that help is quick."""

import gc
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from fpsolve._version import __version__
from fpsolve.cli.compare import compare
from fpsolve.cli.densities import exact, grid, show
from fpsolve.cli.equations import equations
from fpsolve.cli.sampling import circuit, langevin

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (compare, langevin, grid, exact, circuit, equations, show):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Solve the universal Fokker-Planck equations of monitored free fermions.

    Start with: fpsolve compare
    """
    if version or context.invoked_subcommand is None:
        print(f"fpsolve {__version__}" if version else context.get_help())
        raise typer.Exit


def script() -> None:
    """The process's entry point."""
    # Collecting garbage while SymPy and Numba load, and again at exit, is a fifth of a short run.
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 on success, 1 if a check failed, 2 for bad input and 130 after Ctrl-C."""
    if hasattr(sys.stdout, "reconfigure"):  # a legacy code page has no ⟨ or γ
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            return app(arguments, prog_name="fpsolve", standalone_mode=False) or 0
        except (KeyboardInterrupt, typer.Abort):
            return 130
        except typer.TyperException as error:
            _say("error", error.format_message())
        except (ValueError, TypeError, OSError, MemoryError, FloatingPointError) as error:
            _say("error", error)
    return 2


def _say(kind: str, message: object) -> None:
    print(f"fpsolve: {kind}:", *str(message).split(), file=sys.stderr)
