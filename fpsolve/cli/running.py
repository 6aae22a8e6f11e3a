"""From the flags that all samplers share to their keyword arguments."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fpsolve import _checks, renyi
from fpsolve.model import Model
from fpsolve.results import Histogram


@contextmanager
def run_options(
    model: Model,
    times: list[float],
    alpha: float,
    samples: float,
    seed: int | None,
    workers: int | None,
    stream: bool,
    checkpoint: Path | None,
    scheduler: str | None,
) -> Iterator[dict[str, Any]]:
    count, last = _checks.integer("--samples", samples), model._check_times(times)[-1]
    keep = _streamed(model, last, alpha) if stream else None
    with nullcontext() if scheduler is None else _client(scheduler) as executor:
        yield {
            "samples": count,
            "seed": seed,
            "workers": workers,
            "keep": keep,
            "checkpoint": checkpoint,
            "executor": executor,
        }


def _streamed(model: Model, t: float, alpha: float) -> dict[str, Any]:
    edge = model._reach(t)
    edges = np.linspace(0 if model._definition.mirror else -edge, edge, 201)
    return {
        f"S_{alpha:g}": partial(renyi.entropy, alpha=alpha),
        f"ln S_{alpha:g}": partial(renyi.log_entropy, alpha=alpha),
        "level density": Histogram(edges),
    }


def _client(address: str) -> AbstractContextManager:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: install fpsolve with its extra [dask]") from None
    if not address.strip():
        raise ValueError("--scheduler must be an address such as tcp://127.0.0.1:8786, got ''")
    return Client(address, timeout=10, set_as_default=False)
