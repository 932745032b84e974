"""How quickly the workbench's pages come on a large table, once their jobs have ended.

python -m benchmarks.workbench [--workload registry]
"""

import argparse
import html
import re
import tempfile
from functools import partial

import psutil

from benchmarks.serving import MODEL, timed
from benchmarks.workloads import WORKLOADS, make_workload
from tests.services.stacks import Embedded
from tests.web.visiting import Visitor

STEPS = ("types", "missing", "analysis", "plan", "plan/matrix", "plan/script", "run", "inspect", "grid", "results")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workload", choices=WORKLOADS, default="registry")
    table = make_workload(parser.parse_args().workload)
    with tempfile.TemporaryDirectory() as folder, Embedded(folder, workers=1) as server:
        visitor, processes = Visitor(server.url).sign_in(server.user().name), [psutil.Process(server.front.popen.pid)]
        study = visitor.upload(table.to_csv(index=False))
        visitor.submit(f"{study}/analysis", model=MODEL)
        visitor.impute(study, m=20, iterations=2)
        print(f"{'':24}{'kB':>6}{'clock s':>9}{'CPU s':>7}")
        for step in (*STEPS, f"grid?row={len(table) - 30}"):
            page = visitor.settled(f"{study}/{step}")
            plots = re.findall(r'<img src="(/jobs/[^"]+name=([^"]+))"', page.text)[:1]
            for address, title in [(page.url, step), *((html.unescape(at), f"  plot {name}") for at, name in plots)]:
                size = len(visitor.get(address).raise_for_status().content) / 1000
                clock, cpu = timed(partial(visitor.get, address), processes)
                print(f"{title:24}{size:6.0f}{clock:9.2f}{cpu:7.2f}", flush=True)


if __name__ == "__main__":
    main()
