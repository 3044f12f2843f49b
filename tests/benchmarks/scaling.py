"""Time and peak memory against capacity, each in a process of its own: python tests/benchmarks/scaling.py."""

import subprocess
import sys

SCRIPT = """
import resource, sys, time
from fractions import Fraction
from symq import Queue, parse_law
queue = Queue(arrival_rate=Fraction(sys.argv[1]), service=parse_law(sys.argv[2]), capacity=int(sys.argv[3]))
start = time.process_time()
float(queue.blocking_probability().log()), float(queue.mean_number())
megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
print(f"{time.process_time() - start:.2g} s, {megabytes:.0f} MB")
"""
CASES = [("0.5", "det(1)"), ("1", "det(1)"), ("1.2", "erlang(2, mean=1)"), ("0.01", "gamma(1/2, mean=1)")]

if __name__ == "__main__":
    print("| Service | Load | Capacity 1e4 | 1e5 | 1e6 |\n|---|---|---|---|---|")
    for load, service in CASES:
        runs = ([sys.executable, "-c", SCRIPT, load, service, str(10**power)] for power in (4, 5, 6))
        cells = (subprocess.run(run, capture_output=True, text=True, check=True).stdout.strip() for run in runs)
        print(f"| `{service}` | {load} | {' | '.join(cells)} |", flush=True)
