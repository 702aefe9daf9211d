"""The processor time and memory that `flagfall init` takes on many trip records or GPS fixes.

python benchmarks/records.py 300000 3000000
python benchmarks/records.py --fixes 100 1000    # Taxis, each with 1,000 fixes, in one file.
python benchmarks/records.py --files 200 2000    # Taxis, each with a file of 60, in one zip file.
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

PART = 100_000  # Rows. This process stays small, since a child's peak starts from its parent's.


def write_records(path: Path, count: int) -> None:
    """A month of trips between random places, each with its own coordinates."""
    random = np.random.default_rng(0)
    for done in range(0, count, PART):
        size = min(PART, count - done)
        start, end = random.normal((-73.97, 40.75), 0.03, (2, size, 2)).round(6)
        km = (1.3 * np.hypot(*((end - start) * (84, 111)).T) + 0.1).round(2)
        seconds = (120 + km * random.uniform(120, 200, size)).round()
        pickup = pd.Timestamp("2021-01-01") + pd.to_timedelta(
            random.integers(31 * 86_400, size=size), "s"
        )
        table = {
            "taxi_id": random.integers(10_000, size=size),
            "pickup_datetime": pickup,
            "dropoff_datetime": pickup + pd.to_timedelta(seconds, "s"),
            "pickup_longitude": start[:, 0],
            "pickup_latitude": start[:, 1],
            "dropoff_longitude": end[:, 0],
            "dropoff_latitude": end[:, 1],
            "distance_km": km,
            "fare": (3 + 1.5 * km + seconds / 180).round(2),
        }
        pd.DataFrame(table).to_csv(path, mode="a", header=not done, index=False)


def trace(taxi: int, minutes: int) -> pd.DataFrame:
    """A fix a minute. The taxi stands for ten minutes, and then carries a customer for ten."""
    stops = np.random.default_rng(taxi).normal((121.45, 31.22), 0.02, (minutes // 20 + 2, 2))
    ride, into = np.divmod(np.arange(minutes) + taxi % 20, 20)
    done = np.clip(into / 10 - 1, 0, 1)[:, None]
    x, y = (stops[ride] + done * (stops[ride + 1] - stops[ride])).round(5).T
    time = pd.date_range("2021-01-01", periods=minutes, freq="min")
    return pd.DataFrame({"taxi": taxi, "time": time, "lon": x, "lat": y, "occupied": into >= 10})


def write_fixes(path: Path, taxis: int) -> None:
    for taxi in range(taxis):
        trace(taxi, 1000).to_csv(path, mode="a", header=not taxi, index=False)


def write_files(path: Path, taxis: int) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for taxi in range(taxis):
            archive.writestr(f"cab{taxi}.csv", trace(taxi, 60).to_csv(index=False))


def measure(count: int, write: Callable[[Path, int], None] = write_records) -> tuple[float, float]:
    """Processor seconds, and the peak memory in GB."""
    name = "cabs.zip" if write is write_files else "trips.csv"
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, name), count)
        command = [sys.executable, "-m", "flagfall", "init", name, "--out", "town"]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"init failed at {count:,}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9


if __name__ == "__main__":
    counts = [int(word) for word in sys.argv[1:] if word.isdecimal()]
    writer = {"--fixes": write_fixes, "--files": write_files}.get("".join(sys.argv[1:2]))
    for size in counts or (300_000, 3_000_000):
        seconds, memory = measure(size, writer or write_records)
        print(f"{size:>12,} {'taxis' if writer else 'records'}: {seconds:5.1f} s, {memory:.2f} GB")
