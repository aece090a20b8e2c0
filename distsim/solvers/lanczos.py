"""The lowest eigenstates, by Lanczos's method in three vectors.

A first pass builds the tridiagonal matrix until its lowest eigenvalue has converged. A second makes the same vectors
again, and adds up the eigenstate. Then its residual is computed, and if that is too large the method starts again from
it. A further level is the lowest in the space orthogonal to those found, so degenerate ones come one by one.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf, log, sqrt

from distsim.draws import key_for
from distsim.methods.vectors import Vector, norm
from distsim.operators.observable import Observable

# Of a random vector in the user's guess, which may be orthogonal to the ground state.
_ADMIXTURE = 0.3
# So many restarts in a row that do not halve the residual end the search for a level.
_MOST_IDLE_RESTARTS = 3
_BEGIN, _SEARCH, _SUM, _CHECK = "begin", "search", "sum", "check"


def vectors_for(levels: int) -> int:
    return levels + 2


@dataclass
class Search:
    """`energies` and `residuals` are those of the levels found. The rest is about the next.

    Its Lanczos vectors are not normalised: number j has the norm betas[j], and took `overlaps[j]` of each level found
    off itself. `weights` are the eigenstate's components along them, of which `summed` have been made again.
    """

    energies: list[float] = field(default_factory=list)
    residuals: list[float] = field(default_factory=list)
    products: int = 0
    stage: str = _BEGIN
    alphas: list[float] = field(default_factory=list)
    betas: list[float] = field(default_factory=list)
    overlaps: list[list[complex]] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    summed: int = 0
    estimate: float = 1.0
    products_before_level: int = 0
    least_residual: float = inf
    idle_restarts: int = 0


class Lanczos:
    """A `Solver`. Its vectors are the levels found, then the guess at the next, then the last two Lanczos vectors."""

    def __init__(
        self,
        hamiltonian: Observable,
        levels: int,
        tolerance: float,
        most_products: int,
        key: int,
        vectors: list[Vector],
        status: Search,
    ) -> None:
        self._hamiltonian, self._levels, self._key = hamiltonian, levels, key
        self._tolerance, self._most_products = tolerance, most_products
        # What is left in the residuals of the levels found leaks into those of later ones.
        self._aim = tolerance / (2 * sqrt(levels))
        self.vectors, self.status = vectors, status

    @property
    def is_done(self) -> bool:
        return len(self.status.energies) == self._levels

    @property
    def share_done(self) -> float:
        """A guess: the residual falls about exponentially, and the second pass is as long as the first."""
        status = self.status
        if status.stage == _SEARCH:
            of_level = min(log(min(max(status.estimate, self._aim), 1)) / log(min(self._aim, 0.5)), 1) / 2
        else:
            of_level = 0 if status.stage == _BEGIN else (1 + status.summed / len(status.weights)) / 2
        return (len(status.energies) + of_level) / self._levels

    def advance(self) -> None:
        # At every step, since a checkpoint undoes it.
        for vector in self.vectors if self.status.stage != _BEGIN else ():
            vector.expect_products(self._hamiltonian)
        {_BEGIN: self._begin, _SEARCH: self._search, _SUM: self._sum, _CHECK: self._check}[self.status.stage]()

    def _begin(self) -> None:
        status, vectors = self.status, self.vectors
        level = len(status.energies)
        vectors += [vectors[0].zeros_like() for _ in range(level + 3 - len(vectors))]
        guess, random, _ = vectors[-3:]
        random.fill_at_random(key_for(self._key, level))
        guess.add(random, _ADMIXTURE / norm(random), keep=0 if level else 1)
        self._normalise_guess()
        status.products_before_level, status.least_residual, status.idle_restarts = status.products, inf, 0
        self._start_pass()

    def _start_pass(self) -> None:
        status = self.status
        self.vectors[-1].add(self.vectors[-3], 1, keep=0)
        status.stage, status.alphas, status.betas, status.overlaps, status.estimate = _SEARCH, [], [1.0], [], 1.0

    def _search(self) -> None:
        from scipy.linalg import eigh_tridiagonal

        status = self.status
        self._next_vector(len(status.alphas))
        weights = eigh_tridiagonal(status.alphas, status.betas[1:-1], select="i", select_range=(0, 0))[1][:, 0]
        # Ranks with other processors could round to another decision.
        status.weights = self.vectors[0].world.broadcast(weights.tolist())
        status.estimate = status.betas[-1] * abs(status.weights[-1])
        if status.estimate <= self._aim or self._is_out_of_products(len(status.alphas)):
            guess = self.vectors[-3]
            self.vectors[-1].add(guess, 1, keep=0)
            guess.scale(status.weights[0])
            status.stage, status.summed = _SUM if len(status.weights) > 1 else _CHECK, 1

    def _sum(self) -> None:
        status, number = self.status, self.status.summed
        self._next_vector(number - 1)
        guess, previous, latest = self.vectors[-3:]
        # Two at a time, which saves a sweep.
        before, weight = (status.weights[each] / status.betas[each] for each in (number - 1, number))
        if number % 2 == 0:
            guess.add(latest, weight, plus=(before, previous))
        elif number + 1 == len(status.weights):
            guess.add(latest, weight)
        status.summed += 1
        if status.summed == len(status.weights):
            status.stage = _CHECK

    def _next_vector(self, number: int) -> None:
        """From Lanczos vector `number` and the one before it.

        The recurrence magnifies rounding errors, so the second pass must repeat the first bit for bit: it does the
        same sums, with the numbers that the first has noted.
        """
        status, (*found, _, following, current) = self.status, self.vectors
        beta, is_new = status.betas[number], number == len(status.alphas)
        keep = -beta / status.betas[number - 1] if number else 0
        if is_new:
            status.alphas.append(following.add_product_and_dot(self._hamiltonian, current, 1 / beta, keep) / beta)
            size = following.add_and_norm(current, -status.alphas[number] / beta)
            status.overlaps.append([level.dot(following) for level in found])
        else:
            following.add_product(self._hamiltonian, current, 1 / beta, keep, (-status.alphas[number] / beta, current))
        for level, overlap in zip(found, status.overlaps[number], strict=True):
            following.add(level, -overlap)
        if is_new:
            status.betas.append(norm(following) if found else size)
        self.vectors[-2:] = current, following
        status.products += 1

    def _check(self) -> None:
        status, (guess, product, _) = self.status, self.vectors[-3:]
        self._normalise_guess()
        product.add_product(self._hamiltonian, guess, 1, keep=0)
        status.products += 1
        energy = guess.dot(product).real
        product.add(guess, -energy)
        residual = norm(product)
        status.idle_restarts = 0 if residual < status.least_residual / 2 else status.idle_restarts + 1
        status.least_residual = min(residual, status.least_residual)
        if residual <= self._tolerance or status.idle_restarts == _MOST_IDLE_RESTARTS or self._is_out_of_products(0):
            status.energies.append(energy)
            status.residuals.append(residual)
            status.stage = _BEGIN
        else:
            self._start_pass()

    def _normalise_guess(self) -> None:
        """And makes it orthogonal to the levels found."""
        *found, guess, _, _ = self.vectors
        for level in found:
            guess.add(level, -level.dot(guess))
        guess.scale(1 / norm(guess))

    def _is_out_of_products(self, still_needed: int) -> bool:
        return self.status.products - self.status.products_before_level + still_needed + 1 >= self._most_products
