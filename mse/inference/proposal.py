"""A mixture of normals fitted to points, for importance sampling and the evidence."""

import math

import numpy as np

from mse.numerics.arrays import Floats, Ints

_WIDE, _PRIOR = 0.1, 0.005
"""The weights of two fallback components, which give the mixture heavier tails than the points."""


class NormalMixture:
    """Clusters follow the first `leading` columns, along which a posterior bends the most."""

    def __init__(self, z: Floats, leading: int, independent: int, rng: np.random.Generator) -> None:
        """`independent` is roughly how many of the rows are."""
        size, centre = z.shape[1], z.mean(axis=0)
        root = covariance_root(z - centre, np.ones(len(z)), leading, independent)
        white = np.linalg.solve(root, (z - centre).T).T
        wide = root * np.where(np.arange(size) < leading, 1 + 2 / max(leading, 2), 1)
        parts = [(_PRIOR, np.zeros(size), np.eye(size)), (_WIDE, centre, wide)]
        count = min(independent // (6 * size + 100), 6) if leading else 1
        for share in _clusters(z[:, :leading], max(count, 1), rng):
            mean = np.average(white, axis=0, weights=share)
            own = covariance_root(white - mean, share, leading, independent * share.mean())
            parts.append(((1 - _WIDE - _PRIOR) * share.mean(), centre + root @ mean, root @ own))
        self.weights, self.centres, self.roots = (np.array(x) for x in zip(*parts, strict=True))
        self.weights /= self.weights.sum()
        self._inverses = np.linalg.inv(self.roots)
        self._constants = np.log(self.weights) - np.linalg.slogdet(self.roots)[1]

    def components(self, z: Floats) -> Floats:
        """The log of each component's weight times its density, components by points."""
        pairs = zip(self.centres, self._inverses, strict=True)
        densities = [log_prior((z - centre) @ inverse.T) for centre, inverse in pairs]
        result: Floats = self._constants[:, None] + np.array(densities)
        return result

    def log_density(self, z: Floats) -> Floats:
        return log_sum(self.components(z))

    def shocks(self, chosen: Ints, rng: np.random.Generator) -> Floats:
        """A deviation from each chosen component's centre."""
        shocks = rng.standard_normal((len(chosen), self.centres.shape[1]))
        for component, root in enumerate(self.roots):
            rows = np.flatnonzero(chosen == component)
            shocks[rows] = shocks[rows] @ root.T
        return shocks

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self.weights), count, p=self.weights)
        z: Floats = self.centres[chosen] + self.shocks(chosen, rng)
        return z


def covariance_root(centred: Floats, weights: Floats, leading: int, independent: float) -> Floats:
    """A triangular root of the covariance, cleaned of noise in all but the leading columns."""
    size = centred.shape[1]
    covariance = (centred.T * weights) @ centred / weights.sum()
    covariance += 1e-12 * np.eye(size)
    root = np.linalg.cholesky(covariance)
    if size > leading + 1:
        # Most directions keep a variance of one. Sampling noise spreads those over the
        # Marchenko-Pastur range, which would make the proposal needlessly poor.
        rest = root[leading:, leading:]
        variances, axes = np.linalg.eigh(rest @ rest.T)
        spread = math.sqrt(len(rest) / independent)
        noise = (variances > (1 - min(spread, 0.5)) ** 2) & (variances < (1 + spread) ** 2)
        variances[noise] = variances[noise].mean() if noise.any() else 1
        root[leading:, leading:] = np.linalg.cholesky((axes * variances) @ axes.T)
    return root


def _clusters(x: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Each cluster's share of each point, by expectation-maximisation."""
    if count == 1:
        return np.ones((1, len(x)))
    x = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-300)
    seeds = x[rng.choice(len(x), count, replace=False)]
    scores = np.array([log_prior(2 * (x - seed)) for seed in seeds])
    for _ in range(12):
        shares = np.exp(scores - log_sum(scores))
        shares = shares[shares.mean(axis=1) > 0.2 / count]
        rows = []
        for share in shares:
            centred = x - share @ x / share.sum()
            covariance = (centred.T * share) @ centred / share.sum() + 1e-8 * np.eye(x.shape[1])
            root = np.linalg.cholesky(covariance)
            weight = math.log(share.mean()) - np.log(np.diag(root)).sum()
            rows.append(weight + log_prior(centred @ np.linalg.inv(root).T))
        scores = np.array(rows)
    # Softened, so that neighbours overlap and a walker can pass from one to the next.
    soft: Floats = np.exp(0.7 * scores - log_sum(0.7 * scores))
    return np.compress(soft.mean(axis=1) > 0.1 / count, soft, axis=0)


def log_sum(rows: Floats) -> Floats:
    largest = rows.max(axis=0)
    total: Floats = largest + np.log(np.exp(rows - largest).sum(axis=0))
    return total


def log_prior(z: Floats) -> Floats:
    density: Floats = -0.5 * (np.einsum("ij,ij->i", z, z) + z.shape[1] * math.log(2 * math.pi))
    return density
