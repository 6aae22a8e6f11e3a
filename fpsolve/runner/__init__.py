"""The one ensemble runner: seeds, chunks, workers, progress, streaming and checkpoints."""

from fpsolve.runner.chunks import Sampler
from fpsolve.runner.ensemble import Options, initial_spectra, run_ensemble
from fpsolve.runner.threads import single_blas_thread

__all__ = ["Options", "Sampler", "initial_spectra", "run_ensemble", "single_blas_thread"]
