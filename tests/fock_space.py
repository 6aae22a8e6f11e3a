"""Circuits by brute force."""

import numpy as np
from scipy import stats
from scipy.linalg import expm

from derivations import fock


class FockSpace:
    """The same circuit on 2^N × 2^N matrices."""

    def __init__(self, group, z):
        self.group, self.c, self.psi = (
            group,
            fock.annihilators(group.sites),
            fock.majoranas(group.sites),
        )
        self.sigma = 2 * self.c.mT @ self.c - np.eye(2**group.sites)  # 2n − 1 = iψψ
        self.rho = fock.gaussian_state(np.tensordot(z, self.sigma, 1))

    def random_step(self, rng):
        """Evolves by a random Hamiltonian of the class, and returns its single-particle matrix."""
        group, size = self.group, self.group.size
        k = rng.normal(size=(size, size))
        if group.majorana and group.time_reversal:
            k *= np.add.outer(range(size), range(size)) % 2 == 0
        if not (group.majorana or group.time_reversal):
            k = k + 1j * rng.normal(size=(size, size))
        k = k - k.conj().T
        left, right, weight = (
            (self.psi, self.psi, 0.25) if group.majorana else (self.c.mT, self.c, 1)
        )
        many_body = expm(weight * fock.quadratic(left, k, right))
        self.rho = many_body @ self.rho @ many_body.conj().T
        return expm(k)

    def outcome(self, signs, strength):
        """Probability and state after. A strength of None is projective."""
        kraus = np.eye(len(self.rho))
        for s, sigma in zip(signs, self.sigma, strict=True):
            if strength is None:
                kraus = kraus @ (np.eye(len(kraus)) + s * sigma) / (1 + abs(s))
            else:
                r = strength if self.group.majorana else strength / 2
                kraus = kraus @ expm(s * r * sigma) / np.sqrt(2 * np.cosh(2 * r))
        after = kraus @ self.rho @ kraus
        return (p := np.trace(after).real), after / (p or 1)

    def entropies(self):
        p = np.linalg.eigvalsh(self.rho)
        return -np.log((p**2).sum()), stats.entropy(p.clip(0)), -np.log(p.max())
