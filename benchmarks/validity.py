"""Bias and coverage of `hm.run(df, model, m=10)` in studies with a known truth.

python -m benchmarks.validity [SCENARIO ...] [--repeats 1000] [--processes 2]
"""

import argparse
import sys
import time
import zlib
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

import hermes_mi as hm
from benchmarks import clustered, mixing, scenarios
from benchmarks.clinical import scenarios as clinical

SCENARIOS = scenarios.SCENARIOS | mixing.SCENARIOS | clustered.SCENARIOS | clinical.SCENARIOS
COVERAGE = (0.925, 0.975)
CLOSER = 4  # times the repeats, for a coverage within one simulation error of a limit


def one_repeat(name: str, repeat: int) -> list[float]:
    """The estimate, the interval's ends, the complete-case estimate, the iterations and the seconds."""
    scenario, started = SCENARIOS[name], time.process_time()
    table = scenario.table(np.random.default_rng([zlib.crc32(name.encode()), repeat]))
    result = hm.run(table, scenario.model, m=10, seed=repeat, **scenario.options).to_dict()
    pooled = next(each for each in result["terms"] if each["term"] == scenario.term)
    complete = {each["term"]: each["estimate"] for each in result["complete_case"]["terms"]}.get(scenario.term, np.nan)
    seconds = time.process_time() - started
    return [pooled["estimate"], pooled["low"], pooled["high"], complete, result["iterations"], seconds]


@dataclass(frozen=True)
class Summary:
    bias: float
    bias_error: float
    coverage: float
    width: float
    complete_case_bias: float
    iterations: float
    seconds: float

    @classmethod
    def of(cls, name: str, repeats: Iterable[list[float]]) -> "Summary":
        estimate, low, high, complete, iterations, seconds = np.array(list(repeats)).T
        truth = SCENARIOS[name].truth
        return cls(
            estimate.mean() / truth - 1,
            estimate.std(ddof=1) / abs(truth) / np.sqrt(len(estimate)),
            ((low <= truth) & (truth <= high)).mean(),
            (high - low).mean(),
            np.nanmean(complete) / truth - 1,
            np.median(iterations),
            np.median(seconds),
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SCENARIO", help=", ".join(SCENARIOS))
    parser.add_argument("--repeats", type=int, default=1000)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    print(
        "| Scenario | Repeats | Bias | Coverage | Width | Complete cases' bias | Iterations | Seconds | Within target |"
    )
    print("|---|---|---|---|---|---|---|---|---|")
    missed = 0
    with ProcessPoolExecutor(options.processes) as pool:
        for name in options.names or SCENARIOS:
            # Rubin's rules keep a reference-based interval as wide as one under MAR, so it covers more than it says.
            least, most = COVERAGE[0], np.inf if SCENARIOS[name].is_reference_based else COVERAGE[1]
            run = partial(pool.map, partial(one_repeat, name), chunksize=10)
            found = Summary.of(name, repeats := list(run(range(options.repeats))))
            # So near a limit, on either side of it, the verdict would be the seeds' and not the method's.
            if any(abs(found.coverage - each) ** 2 < each * (1 - each) / len(repeats) for each in (least, most)):
                found = Summary.of(name, repeats := [*repeats, *run(range(len(repeats), CLOSER * len(repeats)))])
            met = least <= found.coverage <= most and abs(found.bias) <= SCENARIOS[name].most_bias
            missed += not met
            print(
                f"| `{name}` | {len(repeats):,} | {found.bias:+.1%} ± {found.bias_error:.1%} "
                f"| {found.coverage:.1%} | {found.width:.3f} | {found.complete_case_bias:+.1%} "
                f"| {found.iterations:.0f} | {found.seconds:.2f} | {'yes' if met else 'no'} |",
                flush=True,
            )
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
