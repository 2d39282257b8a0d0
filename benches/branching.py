"""BranchingABC beside vectorised numpy and pyABC, and on one thread and two."""

import logging
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyabc

sys.path.insert(0, str(Path(__file__).parent.parent / "studies"))
from product import SHARED, analyse, table

DRAWS = 10_000_000
TOLERANCE = 8.0
PARTICLES = 500
SECOND = SHARED / "data/branching/example2.csv"


def rejection() -> list[list[str]]:
    baseline = [sys.executable, str(SHARED / "tools/branching_baseline.py"), "2e6"]
    printed = subprocess.run(baseline, check=True, capture_output=True, text=True).stdout
    rows = []
    for name, peer in sorted(re.findall(r"(example\d) (\d+) simulations", printed)):
        file = SHARED / f"data/branching/{name}.csv"
        ours = DRAWS / analyse("branching", file, "--metric", "hellinger", "--draws", DRAWS, "--threads", 1).cpu_seconds
        task = f"Hellinger rejection, example {name[-1]}: draws a CPU second"
        rows.append([task, f"{ours:,.0f}", f"numpy {int(peer):,}", f"{ours / int(peer):.1f}"])
    return rows


class FallingTolerance(pyabc.QuantileEpsilon):  # type: ignore[misc]
    """Makes pyABC's last round stop at the goal, as ours does, and not below it."""

    def __call__(self, t: int) -> float:
        return max(float(super().__call__(t)), TOLERANCE)


def pyabc_seconds() -> float:
    """The same priors, distance, particles and rule for the next tolerance; the spike is a fifth parameter."""
    observed = np.loadtxt(SECOND, delimiter=",", skiprows=1, usecols=(1, 2, 3), dtype=np.int64)
    rng = np.random.default_rng(1)

    def model(p: dict[str, float]) -> dict[str, float]:
        alpha, beta, path = p["alpha"], p["beta"], [tuple(observed[0])]
        for _ in observed[1:]:
            females, original, mutant = path[-1]
            mated = min(females, original + mutant)
            if mated == 0 or original + mutant >= 1e9:
                first = round(mated * (original / max(original + mutant, 1)))
            else:
                first = rng.hypergeometric(original, mutant, mated)
            a, b = first * p["m_R"], (mated - first) * p["m_r"] * (p["spike"] > 0.5)
            means = alpha * (a + b), (1 - alpha) * (1 - beta) * a, (1 - alpha) * (beta * a + b)
            path.append(tuple(rng.poisson(mean) for mean in means))
        return {"distance": float(np.linalg.norm(np.sqrt(path) - np.sqrt(observed)))}

    widths = {"m_R": 10, "m_r": 10, "alpha": 1, "beta": 1, "spike": 1}
    prior = pyabc.Distribution(**{name: pyabc.RV("uniform", 0, width) for name, width in widths.items()})
    logging.getLogger("ABC").setLevel(logging.ERROR)
    np.random.seed(1)
    start = time.process_time()
    sampler = pyabc.ABCSMC(
        model,
        prior,
        lambda simulated, _: simulated["distance"],
        population_size=PARTICLES,
        eps=FallingTolerance(alpha=0.3),
        sampler=pyabc.SingleCoreSampler(),
    )
    with tempfile.TemporaryDirectory() as folder:
        sampler.new(f"sqlite:///{folder}/history.db", {"distance": 0.0})
        history = sampler.run(minimum_epsilon=TOLERANCE)
        assert history.get_all_populations()["epsilon"].iloc[-1] == TOLERANCE
    return time.process_time() - start


def smc() -> list[str]:
    flags = ["--method", "smc", "--metric", "hellinger", "--tolerance", TOLERANCE, "--particles", PARTICLES]
    run = analyse("branching", SECOND, *flags, "--threads", 1)
    assert run.result["sampling"]["tolerance"] == TOLERANCE
    ours, peer = run.cpu_seconds, pyabc_seconds()
    task = f"smc to a Hellinger distance of {TOLERANCE:g}, {PARTICLES} particles: CPU seconds"
    return [task, f"{ours:.2f}", f"pyABC {peer:.1f}", f"{peer / ours:.0f}"]


def threads(method: str) -> list[str]:
    one, two = (analyse("branching", SECOND, "--method", method, "--threads", count) for count in (1, 2))
    assert one.result == two.result
    task = f"{method} on two threads, with the same result: seconds"
    return [task, f"{two.seconds:.2f}", f"one thread {one.seconds:.2f}", f"{one.seconds / two.seconds:.1f}"]


if __name__ == "__main__":
    rows = [*rejection(), smc(), *map(threads, ["rejection", "smc", "exact"])]
    table(["Task", "headcount", "Peer", "Times as fast"], rows)
