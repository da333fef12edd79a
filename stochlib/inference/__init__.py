"""Estimating the parameters of a diffusion from one observed path.

The equation is scalar, and its coefficients do not depend on time. The data are exact `values` at
increasing `times`, whose gaps may be uneven. `volatility` and `fit` need gaps that are short for
the drift, and `augment` does not.
"""

from ._augment import Posterior, augment
from ._fit import Fit, fit, volatility

__all__ = ["Fit", "Posterior", "augment", "fit", "volatility"]
