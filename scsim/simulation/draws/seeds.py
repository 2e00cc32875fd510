"""One seed, split by name, so that changing one part of a network leaves other draws alone."""

import hashlib
from collections.abc import Callable

import numpy as np
from attrs import frozen
from numpy.random import Generator

Named = Callable[..., Generator]  # gives the random numbers of a name


def generator(*key: object) -> Generator:
    digest = hashlib.blake2b(repr(key).encode(), digest_size=16).digest()
    return np.random.default_rng(np.frombuffer(digest, "<u4"))


class NamedDraws:
    """A generator for each name under one key, for use one after the other.

    They are all one object, set to a new state, which takes a fifth of the time of making one.
    """

    def __init__(self, *key: object) -> None:
        self._key, self._generator = repr(key), Generator(np.random.PCG64(0))

    def of(self, *name: object) -> Generator:
        digest = hashlib.blake2b(f"{self._key}{name!r}".encode(), digest_size=32).digest()
        state = {"state": int.from_bytes(digest[:16]), "inc": int.from_bytes(digest[16:]) | 1}
        self._generator.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": state,
            "has_uint32": 0,
            "uinteger": 0,
        }
        return self._generator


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
