"""chemgp for ASE: optimisers, calculators and plots."""

from ..plots import plot_convergence, plot_profile
from .band import Band
from .calculators import ModelCalculator, ProxyCalculator
from .optimisers import Minimize, Saddle
from .system import model_for

__all__ = [
    "Band",
    "Minimize",
    "ModelCalculator",
    "ProxyCalculator",
    "Saddle",
    "model_for",
    "plot_convergence",
    "plot_profile",
]
