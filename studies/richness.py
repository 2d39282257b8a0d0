"""Bias and coverage of the richness estimators on communities of known size.

Name parts (own, recommended, traffic) to run only those.
"""

import sys
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from product import SHARED, analyse, table

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]
Community = Callable[[Generator, int], Floats]

DATA = SHARED / "data/abundance"
COMPARED = ["recommended", "chao1", "ace"]
SEEN = [0.5, 0.7, 0.9]
SIZES = [200, 2000]
REPLICATES = 500


def headcount(*args: object) -> list[dict[str, Any]]:
    return list(analyse("richness", *args).result["estimates"])


def estimate(samples: Sequence[Counts], methods: Sequence[str], *flags: object) -> dict[str, Floats]:
    """Each method's estimates, lower limits and upper limits, as three rows."""
    counts = np.unique(np.concatenate([[1, 2], *samples]))
    table = np.array([np.bincount(np.searchsorted(counts, sample), minlength=len(counts)) for sample in samples])
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        header = ",".join(["j", *(f"s{index}" for index in range(len(samples)))])
        np.savetxt(file, np.column_stack([counts, table.T])[counts > 0], "%d", ",", header=header, comments="")
        file.flush()
        rows = headcount(file.name, "--methods", ",".join(methods), *flags)
    found = defaultdict(list)
    for row in rows:
        if row["quantity"] == "species":
            found[row["method"]].append([float(row.get(column, "nan")) for column in ("estimate", "lower", "upper")])
    return {method: np.array(values).T for method, values in found.items()}


def score(result: Floats, truth: int) -> Floats:
    """Coverage, relative error, relative interval score (Gneiting and Raftery 2007), and finite share."""
    value, lower, upper = result
    interval = upper - lower + 40 * (np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0))
    covered = (lower <= truth) & (truth <= upper)
    errors = np.nanmean(abs(value - truth)) / truth
    return np.array([covered.mean(), errors, np.nanmean(interval) / truth, np.isfinite(upper).mean()])


def generator(*case: object) -> Generator:
    return np.random.default_rng(zlib.crc32(repr(case).encode()))


def draw(community: Community, species: int, replicates: int, *case: object) -> list[Counts]:
    random = generator(*case)
    return [random.poisson(community(random, species)) for _ in range(replicates)]


def xgamma(phi: float) -> Community:
    return lambda random, size: random.gamma(np.where(random.random(size) < phi / (1 + phi), 1, 3), 1 / phi)


def classes(shares: list[float], rates: list[float]) -> Community:
    return lambda random, size: random.choice(rates, size, p=shares)


def geometrics(shares: list[float], means: list[float]) -> Community:
    return lambda random, size: random.exponential(random.choice(means, size, p=shares))


def scaled(shape: Community) -> Callable[[float], Community]:
    return lambda effort: lambda random, size: effort * shape(random, size)


def seeing(family: Callable[[float], Community], seen: float) -> Community:
    """The member of a family, by rising effort, of which this share of species is seen."""
    low, high = -8.0, 20.0
    for _ in range(22):
        middle = (low + high) / 2
        rates = family(float(np.exp(middle)))(generator("effort"), 50_000)
        low, high = (middle, high) if 1 - np.exp(-rates).mean() < seen else (low, middle)
    return family(float(np.exp(low)))


CORE: dict[str, Callable[[float], Community]] = {
    "Poisson-Xgamma": lambda effort: xgamma(1 / effort),
    "gamma, shape 0.5": scaled(lambda random, size: random.gamma(0.5, 1, size)),
    "gamma, shape 2": scaled(lambda random, size: random.gamma(2, 1, size)),
    "lognormal, sigma 1": scaled(lambda random, size: random.lognormal(0, 1, size)),
    "lognormal, sigma 1.5": scaled(lambda random, size: random.lognormal(0, 1.5, size)),
    "two classes, 50% at 1:5": scaled(classes([0.5, 0.5], [1, 5])),
    "two classes, 80% at 1:8": scaled(classes([0.8, 0.2], [1, 8])),
}
OTHER: dict[str, Callable[[float], Community]] = {
    "even": scaled(classes([1], [1])),
    "Zipf": scaled(lambda _, size: size / np.arange(1.0, size + 1)),
    "geometric series": scaled(lambda _, size: np.exp(np.linspace(0, 6, size))),
    "Weibull, shape 0.6": scaled(lambda random, size: random.weibull(0.6, size)),
    "inverse Gaussian": scaled(lambda random, size: random.wald(1, 0.5, size)),
    "half-Cauchy": scaled(lambda random, size: abs(random.standard_cauchy(size))),
    "uniform": scaled(lambda random, size: random.random(size)),
    "four classes": scaled(classes([0.4, 0.3, 0.2, 0.1], [1, 3, 10, 50])),
}
OWN: list[tuple[str, Community, int]] = [
    ("poisson", classes([1], [1.2]), 1000),
    ("geometric", geometrics([1], [2]), 1000),
    ("poisson-lindley", lambda random, size: random.gamma(np.where(random.random(size) < 0.5, 1, 2), 1.0), 1000),
    ("negative-binomial", lambda random, size: random.gamma(1.5, 1.5, size), 1000),
    ("poisson-lognormal", lambda random, size: random.lognormal(0.3, 1, size), 1000),
    ("two-geometrics", geometrics([0.6, 0.4], [1, 8]), 5000),
    ("three-geometrics", geometrics([0.4, 0.3, 0.3], [0.7, 4, 30]), 20000),
    ("chao1", classes([1], [1.2]), 1000),
    ("ace", classes([1], [1.2]), 1000),
    ("chao-bunge", lambda random, size: random.gamma(2, 0.7, size), 1000),
]


def own() -> None:
    rows: list[list[str]] = []
    for species in (90, 1000):
        for phi in (0.5, 1.5, 2):
            found = headcount("simulate", "--species", species, "--phi", phi, "--replicates", 2000)
            coverages = [f"{float(row['estimate']):.1%}" for row in found if row["quantity"] == "coverage"]
            rows.append([str(species), str(phi), f"{float(found[0]['estimate']):.0%}", *coverages])
    table(["Species", "phi", "Seen", "pxg-profile", "pxg-conditional", "pxg-jeffreys", "pxg-reference"], rows)
    rows = []
    for method, community, species in OWN:
        cutoff = 30 if method.endswith("geometrics") else 10
        result = estimate(draw(community, species, 1000, method), [method], "--cutoff", cutoff)[method]
        coverage, _, _, finite = score(result, species)
        rows.append([method, str(species), str(cutoff), f"{coverage:.1%}", f"{finite:.0%}"])
    table(["Method", "Species", "Cutoff", "Coverage", "Finite upper limit"], rows)


def compare(name: str, cases: Sequence[tuple[list[Counts], int]]) -> list[str]:
    results = [(estimate(samples, COMPARED), truth) for samples, truth in cases]
    scores = np.array([[score(result[method], truth) for method in COMPARED] for result, truth in results])
    coverage, error, interval, _ = scores.mean(0).T
    wins = (scores[:, 0, 1:3] < scores[:, 1:, 1:3].min(1)).sum(0)
    return [
        name,
        f"{scores[:, 0, 0].min():.1%}",
        " / ".join(f"{value:.0%}" for value in coverage),
        " / ".join(f"{value:.1%}" for value in error),
        " / ".join(f"{value:.2f}" for value in interval),
        f"{wins[0]}, {wins[1]} of {len(cases)}",
        f"{scores[:, 0, 3].min():.1%}",
    ]


def recommended() -> None:
    print("Triples are recommended / Chao1 / ACE.\n")
    rows = []
    for name, family in (CORE | OTHER).items():
        cases = [(seen, seeing(family, seen)) for seen in SEEN]
        drawn = [(draw(one, size, REPLICATES, name, seen, size), size) for seen, one in cases for size in SIZES]
        rows.append(compare(name, drawn))
    for name in ("gamma, shape 0.5", "lognormal, sigma 1.5"):
        rows.append(compare(f"{name}, 25% seen", [(draw(seeing(CORE[name], 0.25), 2000, REPLICATES, name), 2000)]))
    trees = np.loadtxt(DATA / "BCI.csv", delimiter=",", skiprows=1, dtype=np.int64)[:, 1:].sum(0)
    random = generator("BCI")
    subsamples = [[random.binomial(trees, share) for _ in range(REPLICATES)] for share in (0.025, 0.1, 0.4)]
    rows.append(compare("trees of Barro Colorado Island", [(samples, len(trees)) for samples in subsamples]))
    table(
        [
            "Community",
            "Worst coverage",
            "Mean coverage",
            "Relative error",
            "Interval score",
            "Cases won on each",
            "Finite",
        ],
        rows,
    )


def traffic() -> None:
    rows = []
    for row in headcount(DATA / "traffic.csv"):
        if row["quantity"] == "species" and "lower" in row:
            values = [
                f"{float(row[column]):,.0f}" if column in row else "" for column in ("estimate", "lower", "upper")
            ]
            rows.append([row["method"], *values, "yes" if float(row["lower"]) <= 9461 <= float(row["upper"]) else "no"])
    table(["Method", "Estimate", "Lower", "Upper", "Holds 9,461"], rows)


if __name__ == "__main__":
    for part in (own, recommended, traffic):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
