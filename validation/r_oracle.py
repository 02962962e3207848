"""The R test's null distribution the slow way, from eigenvalues, and designs to try it on.

Nothing here is shared with the product's O(n) route.
"""

import numpy as np
from scipy import linalg, optimize

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)

DESIGNS = {
    "uniform": lambda rng, n: rng.uniform(0, 120, n),
    "skewed": lambda rng, n: rng.lognormal(0, rng.uniform(0.4, 2), n),
    "skewed to the young": lambda rng, n: 1e3 - rng.lognormal(0, rng.uniform(0.4, 1.5), n),
    "clumps": lambda rng, n: _levels(rng, n, 4) + rng.uniform(0, 0.1, n),
    "two ages": lambda rng, n: _levels(rng, n, 2),
    "three ages": lambda rng, n: _levels(rng, n, 3),
    "one far out": lambda rng, n: _far_out(rng, n, 1),
    "two far out": lambda rng, n: _far_out(rng, n, 2),
    "a few far out": lambda rng, n: _far_out(rng, n, rng.integers(3, max(n // 8, 4) + 1)),
}


def _levels(rng, n, count):
    sizes = 2 + rng.multinomial(n - 2 * count, rng.dirichlet(np.full(count, 0.5)))
    return np.repeat(rng.uniform(0, 120, count), sizes)


def _far_out(rng, n, count):
    sign = rng.choice([-1, 1], count if rng.random() < 0.3 else 1)
    far = sign * 10 ** rng.uniform(0.3, 4) * rng.uniform(1, rng.uniform(1, 3), count)
    ages = np.concatenate([rng.uniform(0, 1, n - count), far])
    return ages - ages.min()


def eigenvalues(ages):
    """Of diag(ages) on the space of residuals from a line."""
    basis = linalg.null_space(np.stack([np.ones(len(ages)), ages - ages.mean()]))
    middle = np.median(ages)
    return middle + linalg.eigvalsh(basis.T @ ((ages - middle)[:, None] * basis))


def tail(spectrum, r):
    """P(Σ(λ − r)·z² > 0), by brute-force integration up a vertical line."""
    gaps = spectrum - r
    if gaps.max() <= 0 or gaps.min() >= 0:
        return float(gaps.max() > 0)
    gaps = gaps / gaps.max() / 2
    start = optimize.brentq(lambda s: s * (gaps / (1 - 2 * s * gaps)).sum() - 1, 0, 1 - 1e-9)
    corners = min(start, 1 - start) * np.sinh(np.arange(0, 45, 0.125))
    total = 0.0
    for part in np.split(np.stack([corners[:-1], corners[1:]], axis=1), range(24, 360, 24)):
        half = (part[:, 1:] - part[:, :1]) / 2
        s = start + 1j * (part[:, :1] + half * (_NODES + 1))
        integrand = np.exp(-0.5 * np.log(1 - 2 * s[..., None] * gaps).sum(axis=-1)) / s
        total += (integrand.real * half * _WEIGHTS).sum()
        if abs(integrand[-1, -1] * s[-1, -1]) <= 1e-12 * abs(total):
            break
    return total / np.pi


def trial_statistics(rng, spectrum):
    """Values of R at its mean, across its body, deep in its upper tail and next to both ends."""
    mean, least, greatest = spectrum.mean(), spectrum.min(), spectrum.max()
    sd = spectrum.std() * np.sqrt(2 / (len(spectrum) + 2))
    values = np.concatenate(
        [
            [mean],
            mean + sd * rng.uniform(-2.5, 2.5, 6),
            mean + sd * rng.uniform(2.5, 9, 3),
            greatest - (greatest - mean) * 10 ** rng.uniform([-0.5, -4], [0, -0.5]),
            [least + (mean - least) * 10 ** rng.uniform(-4, 0)],
        ]
    )
    return values[(values > least) & (values < greatest)]
