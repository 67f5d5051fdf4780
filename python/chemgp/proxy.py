"""A stand-in for the true potential, for hosts that keep their own optimiser."""

from __future__ import annotations

from ctypes import byref, c_double, c_int32

import numpy as np
from numpy.typing import ArrayLike

from ._handle import Handle, Option
from ._library import reals
from .model import Model, Prediction


class Proxy(Handle):
    """Answers from a copy of `model` when its uncertainty allows; otherwise the host computes and tells.

    Set `tolerance` and `norm` to the force at which the host's optimiser stops.
    """

    _kind = "proxy"

    def __init__(self, model: Model, **options: Option) -> None:
        self._open("chemgp_proxy_new", parent=model)
        self.set(**options)

    def ask(self, x: ArrayLike) -> Prediction | None:
        """None means that the true potential is needed here."""
        x = reals("x", x)
        answered, energy, gradient, variance = c_int32(), c_double(), np.empty_like(x), c_double()
        self._call("ask", x.size, x, byref(answered), byref(energy), gradient, byref(variance))
        return Prediction(energy.value, gradient, variance.value) if answered.value else None

    def tell(self, x: ArrayLike, energy: float, gradient: ArrayLike) -> None:
        x = reals("x", x)
        self._call("tell", x.size, x, float(energy), reals("gradient", gradient, x.size))

    def model(self) -> Model:
        """A copy of the model with every observation so far."""
        return Model.__new__(Model)._open("chemgp_proxy_get_model", parent=self)
