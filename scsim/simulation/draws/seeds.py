"""One seed, split by name, so that changing one part of a network leaves other draws alone."""

import hashlib

import numpy as np
from attrs import frozen
from numpy.random import Generator


def generator(*key: object) -> Generator:
    digest = hashlib.blake2b(repr(key).encode(), digest_size=16).digest()
    return np.random.default_rng(np.frombuffer(digest, "<u4"))


@frozen
class Seeds:
    """The randomness of one replication.

    Each run of `strata` consecutive replications is one Latin hypercube in the values that are
    drawn once per replication.
    """

    seed: int
    replication: int = 0
    strata: int = 1

    def generator(self, *name: object) -> Generator:
        return generator(self.seed, self.replication, *name)

    def stratified(self, rng: Generator, *name: object) -> float:
        """A uniform draw, from a stratum that no other replication of the hypercube has."""
        stratum = 0
        if self.strata > 1:
            cube, row = divmod(self.replication, self.strata)
            stratum = generator(self.seed, "cube", cube, *name).permutation(self.strata)[row]
        return min(max((stratum + rng.random()) / self.strata, 1e-16), 1 - 1e-16)
