"""A script: NetworKit's LFR graph for the JSON in its argument, as a NumPy file of (edges, 3) on standard output.

It is a process of its own so that it can be stopped if it does not end, and so that NetworKit's global seed and
thread count are not changed for the caller. See Lancichinetti, Fortunato and Radicchi, doi:10.1103/PhysRevE.78.046110.
"""

import io
import itertools
import json
import sys
from typing import Any

import numpy as np

# The sizes are random, and a small graph often draws no community large enough for its best-connected member.
ATTEMPTS = 200
# As in `contacts.py`, which a script cannot import.
FRIEND, ACQUAINTANCE = 1, 2


def _generated(people: int, graph: dict[str, Any], rng: np.random.Generator) -> Any:
    """One attempt: a generator that has run."""
    import networkit

    law = networkit.generators.PowerlawDegreeSequence(1, graph["max_degree"], -graph["degree_exponent"])
    law.setMinimumFromAverageDegree(graph["mean_degree"])
    degrees = np.array(law.run().getDegreeSequence(people))
    generator = networkit.generators.LFRGenerator(people)
    generator.setDegreeSequence(degrees.tolist())
    generator.generatePowerlawCommunitySizeSequence(
        graph["min_community"], graph["max_community"], -graph["community_exponent"]
    )
    # NetworKit rounds each person's outside contacts up, which at degree 5 turns a mixing of 0.1 into 0.18.
    # Rounding them at random keeps the mean.
    outside = np.floor(graph["mixing"] * degrees + rng.random(people))
    outside_share = (outside - 1e-6).clip(0) / degrees.clip(1)
    generator.setMu(outside_share.tolist())
    generator.run()
    return generator


def edges(people: int, seed: int, graph: dict[str, Any]) -> Any:
    import networkit

    networkit.setNumberOfThreads(1)
    networkit.setSeed(seed, False)
    networkit.setLogLevel("QUIET")
    rng = np.random.default_rng([seed, 15])
    for attempt in range(ATTEMPTS):
        try:
            generator = _generated(people, graph, rng)
            break
        except RuntimeError as error:
            if attempt == ATTEMPTS - 1:
                sys.exit(str(error))
    ends = itertools.chain.from_iterable(generator.getGraph().iterEdges())
    pairs = np.fromiter(ends, np.int32).reshape(-1, 2)
    community = np.array(generator.getPartition().getVector())
    same_community = community[pairs[:, 0]] == community[pairs[:, 1]]
    kinds = np.where(same_community, FRIEND, ACQUAINTANCE)
    return np.column_stack([pairs, kinds]).astype(np.int32)


if __name__ == "__main__":
    buffer = io.BytesIO()
    np.save(buffer, edges(**json.loads(sys.argv[1])))
    sys.stdout.buffer.write(buffer.getvalue())
