"""The network simulator's time and memory, and EoN's discrete simulator beside it. `make bench-network`."""

import argparse
import os
import resource
import statistics
import sys
import time
from dataclasses import replace

import numpy as np
from epiband.models import amend, load_model
from epiband.models.network.contacts import Contacts
from epiband.models.network.outbreaks import outbreaks

DAYS = 500


def timed(label, work, repeats=1):
    wall, cpu, results = [], [], []
    for repeat in range(repeats):
        started = time.perf_counter(), time.process_time()
        results.append(work(repeat))
        wall.append(time.perf_counter() - started[0])
        cpu.append(time.process_time() - started[1])
    print(
        f"{label}: {statistics.median(wall):.3f} s, {statistics.median(cpu):.3f} s of this process's CPU "
        f"(median of {repeats}; load {os.getloadavg()[0]:.1f})",
        flush=True,
    )
    return results


def course(model, seed, **values):
    return outbreaks(model, model.typical_values() | values, np.full((1, DAYS + 1), seed, np.uint64))


def at_defaults(people):
    model = amend(load_model("network-seirs"), values={"N": people})
    (model,) = timed(f"{people:,} people, graph", lambda _: model.connected(0))
    print(model.contacts)
    course(model, 0)  # loads the kernel and compresses the graph
    timed(f"{people:,} people, {DAYS} days", lambda seed: course(model, seed), 5)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    own, child = (resource.getrusage(who).ru_maxrss / unit for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(f"Peak memory: {own:,.0f} MB, and {child:,.0f} MB in the graph's process", flush=True)
    return model


def beside_eon(model):
    """EoN's is SIR with one infectious step. Both can run certain transmission along every edge from one person,
    which must reach just that person's component. Ours also keeps people infectious for about 11 days."""
    import EoN
    import networkx

    edges = model.contacts.edges * np.array([1, 1, 0], np.int32)  # everybody meets daily
    model, graph = (
        replace(model, contacts=Contacts(model.contacts.people, edges)),
        networkx.Graph(edges[:, :2].tolist()),
    )
    certain = {"beta": 1e6, "t_ei": 1, "p_er": 0, "reinfection": 0, "gray_mass": 0, "initial_exposed": 1}
    course(model, 0, **certain)
    ours = timed("Certain transmission, epiband", lambda seed: course(model, seed, **certain)["R"][0, -1], 5)
    theirs = timed(
        f"Certain transmission, EoN {EoN.__version__}",
        lambda seed: EoN.basic_discrete_SIR(graph, 1.0, initial_infecteds=[seed], tmax=DAYS)[3][-1],
        5,
    )
    print(f"Ever infected: {statistics.median(ours):,.0f} in epiband, {statistics.median(theirs):,.0f} in EoN")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", type=int, default=1_000_000, help="people in the larger graph")
    large = parser.parse_args().large
    # The larger one goes first, so that its peak memory does not include EoN's graph.
    at_defaults(large)
    beside_eon(at_defaults(100_000))
