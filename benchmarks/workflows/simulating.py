"""Running the repeats of a simulation."""

import argparse
from concurrent.futures import ProcessPoolExecutor

import pandas as pd


def run(parts: dict, description: str | None, repeats: int) -> None:
    """Prints the mean of each figure that a part gives."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--repeats", type=int, default=repeats)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.processes) as pool:
        for name in options.parts or parts:
            found = pd.DataFrame(pool.map(parts[name], range(1, options.repeats + 1))).astype(float)
            print(name, found.agg(["mean", "sem", "count"]).T.round(3).to_string(), sep="\n", flush=True)
