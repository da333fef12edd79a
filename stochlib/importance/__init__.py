"""Importance sampling: drawing from one law, and reweighting to learn about another."""

from ._continuous import continuous_time, durham_gallant, hybrid, transition_density
from ._estimate import ImportanceEstimate, effective_sample_size, estimate
from ._laplace import laplace
from ._products import matmul
from ._proposals import Mixture, cross_entropy, defensive
from ._sequential import random_weights, resample, sequential
from ._signed import SignedEstimate, WeightedSample
from ._splitting import splitting
from ._tilting import log_mgf, rate_function, tail_probability, tilted

__all__ = [
    "ImportanceEstimate",
    "Mixture",
    "SignedEstimate",
    "WeightedSample",
    "continuous_time",
    "cross_entropy",
    "defensive",
    "durham_gallant",
    "effective_sample_size",
    "estimate",
    "hybrid",
    "laplace",
    "log_mgf",
    "matmul",
    "random_weights",
    "rate_function",
    "resample",
    "sequential",
    "splitting",
    "tail_probability",
    "tilted",
    "transition_density",
]
