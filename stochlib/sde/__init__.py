"""Stochastic differential equations: one solver, small schemes, and ways to measure them.

State an `SDE`, or take a standard one, and `solve` it. `strong_error`, `weak_error` and
`mean_square_factor` show what a `Scheme` really achieves, whether it is built in or your own.
`estimate` averages a payoff of the end state or of the whole path, and `hitting_probability` is
for barriers.
"""

from ._bridged import BridgedPaths
from ._calculus import integral, moment_equations
from ._coefficients import Coefficients
from ._convergence import Convergence, extrapolate, mean_square_factor, strong_error, weak_error
from ._equation import SDE
from ._estimate import estimate, hitting_probability
from ._implicit import theta_method
from ._models import GeometricBrownian, Langevin, OrnsteinUhlenbeck, SquareRoot
from ._noise import Increment, levy_area
from ._schemes import Scheme
from ._solve import scheme, solve

__all__ = [
    "SDE",
    "BridgedPaths",
    "Coefficients",
    "Convergence",
    "GeometricBrownian",
    "Increment",
    "Langevin",
    "OrnsteinUhlenbeck",
    "Scheme",
    "SquareRoot",
    "estimate",
    "extrapolate",
    "hitting_probability",
    "integral",
    "levy_area",
    "mean_square_factor",
    "moment_equations",
    "scheme",
    "solve",
    "strong_error",
    "theta_method",
    "weak_error",
]
