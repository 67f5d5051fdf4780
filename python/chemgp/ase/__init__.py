"""chemgp for ASE: optimisers, calculators and plots."""

from ..plots import plot_convergence, plot_profile
from .band import Band
from .calculators import ModelCalculator, ProxyCalculator
from .evaluation import BatchCalculator
from .executors import ProcessWorkers
from .levels import plot_levels
from .optimisers import Minimize, Saddle
from .paths import IRC, Scan
from .processes import Exploration, Process, ProcessSearch
from .reaction import Reaction
from .system import model_for
from .vibrations import Vibrations

__all__ = [
    "IRC",
    "Band",
    "BatchCalculator",
    "Exploration",
    "Minimize",
    "ModelCalculator",
    "Process",
    "ProcessSearch",
    "ProcessWorkers",
    "ProxyCalculator",
    "Reaction",
    "Saddle",
    "Scan",
    "Vibrations",
    "model_for",
    "plot_convergence",
    "plot_levels",
    "plot_profile",
]
