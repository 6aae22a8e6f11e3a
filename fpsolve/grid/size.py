"""How much memory a solve will take, known before it starts."""

from fpsolve._types import Floats
from fpsolve.grid.settings import Settings
from fpsolve.model import Model

def check_size(model: Model, times: Floats, settings: Settings, from_delta: bool) -> None:
    pass
