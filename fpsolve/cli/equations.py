"""`fpsolve equations`."""

from typing import Annotated

from typer import Option

from fpsolve.cli.options import Measurement, Symmetry


def equations(
    symmetry: Symmetry = "A",
    n: Annotated[int | None, Option("-n", help="The number of levels. Default: general N.")] = None,
    measurement: Measurement = "born",
    gamma: Annotated[float | None, Option(help="A number for γ. Default: the symbol.")] = None,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX instead of text.")] = False,
) -> None:
    """Print a model's drift, diffusion, Fokker-Planck equation and closed form.

    Example: fpsolve equations --class D -n 2 --latex
    """
    from fpsolve.cli.formulary import formulary
    from fpsolve.model import Model

    model = Model(symmetry, 2 if n is None else n, measurement, 1 if gamma is None else gamma)
    print(formulary(model, general_n=n is None, general_gamma=gamma is None, latex=latex))
