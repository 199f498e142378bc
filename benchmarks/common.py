"""Inputs and clocks for the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import riskmap

RISKMAP = [sys.executable, "-m", "riskmap"]


def perturbed(count: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return Romania's levels, and its rates repeated, each curve scaled and tilted at random."""
    romania, random = riskmap.datasets.romania(), np.random.default_rng(seed)
    rates = romania.rates[np.arange(count) % len(romania)]
    tilts = random.uniform(0.95, 1.05, (count, 1))
    return romania.levels, random.lognormal(0, 0.2, (count, 1)) * rates**tilts


def write_sites(path: Path, count: int) -> None:
    """Write a curve file with six significant digits, in blocks."""
    with path.open("wb") as file:
        file.write(b"# imt='PGA', unit='g'\n")
        for start in range(0, count, 100_000):
            levels, rates = perturbed(min(100_000, count - start), start)
            decade = 10.0 ** np.floor(np.log10(rates + 1e-300))
            rates = (np.round(rates / decade, 5) * decade).astype(np.float32)
            lon, lat = np.random.default_rng(start).uniform(40, 50, (2, len(rates))).round(5)
            columns = {f"rate-{x:g}": own for x, own in zip(levels, rates.T, strict=True)}
            options = pyarrow.csv.WriteOptions(include_header=start == 0)
            pyarrow.csv.write_csv(pa.table({"lon": lon, "lat": lat, **columns}), file, options)


def best_of(count: int, *works: Callable[[], object]) -> list[float]:
    """Return each work's least time. They take turns, so that a slow spell hits all alike."""
    times = np.empty((count, len(works)))
    for turn, index in np.ndindex(times.shape):
        start = time.perf_counter()
        works[index]()
        times[turn, index] = time.perf_counter() - start
    return times.min(axis=0).tolist()


# A child's peak memory starts from its parent's, so a small process starts the command.
_MEASURE = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def whole_process(*words: object, **environment: str) -> tuple[float, float]:
    """Return a command's seconds and its peak memory in MB, on Linux."""
    line = [sys.executable, "-c", _MEASURE, *map(str, words)]
    result = subprocess.run(line, capture_output=True, text=True, env=os.environ | environment)
    if result.returncode:
        sys.exit(result.stderr)
    seconds, kilobytes = map(float, result.stdout.split())
    return seconds, kilobytes / 1024
