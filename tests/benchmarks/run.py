"""Race symq against its peers: python tests/benchmarks/run.py [TOPIC ...], with the bench extra installed."""

import importlib
import os
import sys
from pathlib import Path

from timing import best_times


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def main(topics):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    print("| Task | Against | symq | Rival | Ratio | Floor | Answers differ by |\n|---|---|---|---|---|---|---|")
    for topic in topics or known:
        for race in importlib.import_module(f"bench_{topic}").RACES:
            (ours, answer), (theirs, rival_answer) = best_times(race.ours, race.theirs)
            difference = f"{float(race.difference(answer, rival_answer)):.0e}" if race.difference else ""
            ratio = f"{float(f'{theirs / ours:.3g}'):,g}" + ("" if theirs / ours >= (race.floor or 0) else " (short)")
            floor = f"{race.floor:.3g}" if race.floor else ""
            cells = [race.task, race.rival, duration(ours), duration(theirs), ratio, floor, difference]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
