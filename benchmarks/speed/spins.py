"""Metropolis sweeps of a 64 x 64 Ising model at beta = 0.44, from all up. Work is in updates."""

import math
import random

import numpy as np

from stochlib import ising

SIDE, BETA = 64, 0.44


def _judge(sweeps):
    def judge(spins):
        """At this temperature the energy per spin is -1.41 with a spread of 0.05."""
        spins = np.asarray(spins)
        energy = -np.mean(spins * (np.roll(spins, 1, 0) + np.roll(spins, 1, 1)))
        assert (np.abs(spins) == 1).all() and abs(energy + 1.41) < 0.3
        return sweeps * SIDE**2

    return judge


def ours(scale):
    n = max(round(1000 * scale), 100)
    return lambda seed: ising.simulate(SIDE, BETA, n, warmup=0, rng=seed).spins, _judge(n)


ours_without_numba = ours


def bare_numba(scale):
    """It measures nothing, where ours records the energy and magnetization of each sweep."""
    from numba import njit

    @njit
    def sweep(s, chance, rng):
        for _ in range(1000):
            for i in range(SIDE):
                for j in range(SIDE):
                    around = s[i - 1, j] + s[(i + 1) % SIDE, j] + s[i, j - 1] + s[i, (j + 1) % SIDE]
                    gain = s[i, j] * around
                    if gain <= 0 or rng.random() < chance[gain]:
                        s[i, j] = -s[i, j]
        return s

    start, chance = np.ones((SIDE, SIDE), np.int8), np.exp(-2 * BETA * np.arange(5))
    return lambda seed: sweep(start.copy(), chance, np.random.default_rng(seed)), _judge(1000)


def plain_python(scale):
    def run(seed):
        s, rng = np.ones((SIDE, SIDE), int), random.Random(seed)
        for _ in range(100):
            for i in range(SIDE):
                for j in range(SIDE):
                    around = s[i - 1, j] + s[(i + 1) % SIDE, j] + s[i, j - 1] + s[i, (j + 1) % SIDE]
                    gain = s[i, j] * around
                    if gain <= 0 or rng.random() < math.exp(-2 * BETA * gain):
                        s[i, j] = -s[i, j]
        return s

    return run, _judge(100)
