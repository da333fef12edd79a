"""Multilevel Monte Carlo for stochastic differential equations.

`estimate` chooses its steps and its numbers of paths to meet a given error, bias included. `pairs`
shows one level, for a study of how well a fine and a coarse path agree.
"""

from ._estimate import Level, MultilevelEstimate, estimate
from ._pairs import pairs

__all__ = ["Level", "MultilevelEstimate", "estimate", "pairs"]
