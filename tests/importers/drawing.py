"""Seeded draws for synthetic models."""

import numpy as np


class Draws:
    def __init__(self, seed, richness, steps):
        self.rng, self.richness, self.steps = np.random.default_rng(seed), richness, steps

    def maybe(self, weight=1):
        return self.rng.random() < self.richness * weight

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def number(self, low, high):
        return round(self.rng.uniform(low, high), 3)

    def profile(self, low, high):
        return self.rng.uniform(low, high, self.steps).round(3)

    def varying(self, low, high, chance=1.5):
        return self.profile(low, high) if self.maybe(chance) else self.number(low, high)

    def sparse(self, low, high):
        return np.where(self.rng.random(self.steps) < 0.3, self.profile(low, high), np.nan)

    def some(self, weight=1, **attributes):
        return {key: value for key, value in attributes.items() if self.maybe(weight)}
