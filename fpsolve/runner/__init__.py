"""The one ensemble runner: seeds, chunks, workers, progress, streaming and checkpoints."""

from fpsolve.runner.blas import single_blas_thread
from fpsolve.runner.checkpoint import Checkpoint
from fpsolve.runner.chunks import Sampler, digest
from fpsolve.runner.ensemble import Options, initial_spectra, run_ensemble
from fpsolve.runner.pools import Pool
from fpsolve.runner.seeds import settled

__all__ = [
    "Checkpoint",
    "Options",
    "Pool",
    "Sampler",
    "digest",
    "initial_spectra",
    "run_ensemble",
    "settled",
    "single_blas_thread",
]
