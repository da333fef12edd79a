"""Exact simulation of diffusions: samples and densities with no error from a time step.

The equation is ``dX = a(X) dt + dW``, where the drift ``a`` is the gradient of a function ``A``.
The methods turn on ``phi = (|a|^2 + div a) / 2``, which must be bounded below. `hybrid` is
for another kind of process: a simple diffusion whose coefficients jump.
"""

from ._hybrid import hybrid
from ._lamperti import lamperti
from ._poisson import density, poisson_estimator
from ._sample import sample, skeletons
from ._skeletons import Skeletons

__all__ = ["Skeletons", "density", "hybrid", "lamperti", "poisson_estimator", "sample", "skeletons"]
