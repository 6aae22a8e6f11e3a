"""The `fpsolve` command. Commands import the solvers only when they run, so that help is quick."""

import gc
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from typing import Annotated

import typer

from fpsolve._version import __version__
from fpsolve.cli.circuit import circuit
from fpsolve.cli.compare import compare
from fpsolve.cli.fit import fit
from fpsolve.cli.saved import extend, merge, show
from fpsolve.cli.solving import equations, estimate, exact, grid, langevin
from fpsolve.cli.terminal import forgiving_streams

# Errors whose message says it all. Any other is a bug, and keeps its traceback.
_EXPLAINED = ValueError, TypeError, OSError, MemoryError, FloatingPointError, BrokenExecutor

app = typer.Typer(
    context_settings={"help_option_names": ["-h", "--help"]},
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
_FROM_MODELS = compare, estimate, langevin, grid, exact, circuit, equations
for command in (*_FROM_MODELS, fit, show, extend, merge):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Solve the universal Fokker-Planck equations of monitored free fermions and disordered wires.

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
    """Returns 0 on success, 1 if a check failed, 2 after an error and 130 after Ctrl-C."""
    with forgiving_streams() as failures, warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        status = _run(arguments)
    if failures and not isinstance(failures[0], BrokenPipeError):  # a reader may stop early
        _say("error", f"the output could not be printed: {failures[0].strerror}")
        return 2
    return status


def _run(arguments: Sequence[str] | None) -> int:
    try:
        return app(arguments, prog_name="fpsolve", standalone_mode=False) or 0
    except KeyboardInterrupt:
        return 130
    except typer.Abort as error:  # Typer takes any EOFError for the user's wish to stop
        _say("error", f"something ended early: {error.__cause__!r}")
    except typer.TyperException as error:
        _say("error", error.format_message())
    except _EXPLAINED as error:
        _say("error", error)
    return 2


def _say(kind: str, message: object) -> None:
    print(f"fpsolve: {kind}:", *str(message).split(), file=sys.stderr)
