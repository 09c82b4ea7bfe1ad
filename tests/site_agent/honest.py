"""The queries that a site gets from an honest coordinator, for every registered question."""

import json
from functools import cache
from unittest.mock import patch

from coordinator.problems import PROBLEMS, parse_question
from site_agent.runs.agent import Agent
from site_protocol.registry import ALGORITHMS
from tests.federations import PAPER, local

HEAVY_TREE = "1-8 4-6 1-3 2-7 7-4 8-7 9-1 6-5 5-10"
HONEST = PAPER + ", 6-4 30, 9-5 31"
"""The paper's example, with arcs by which vertex 9 reaches every other."""
FURTHER_QUESTIONS = [
    *({"problem": "mst", "algorithm": algorithm} for algorithm in ALGORITHMS),
    {"problem": "clusters", "threshold": 7},
    {"problem": "arborescence", "root": "9"},
    {"problem": "verify", "run": "earlier"},
    {"problem": "verify", "run": "earlier", "avoid": ["3"]},
    {"problem": "verify", "tree": [{"source": "4", "target": "3", "weight": 5}]},
    {
        "problem": "verify",
        "tree": [
            dict(zip(("source", "target"), e.split("-"), strict=True)) for e in HEAVY_TREE.split()
        ],
    },
    {"problem": "path", "from": "8", "to": "10", "transfer_cost": 0.5},
]
"""Beside each question's own examples, whatever it takes for every query to be sent."""


@cache
def honest_runs():
    """For each question and algorithm, the queries that the first site got in each honest run."""
    runs, answer = {}, Agent.answer

    async def listen(agent, call, patience):
        if agent.info().name == "s0" and call.kind != "close":
            runs.setdefault(call.run, []).append((call.kind, json.loads(call.body)))
        return await answer(agent, call, patience)

    examples = [
        {"problem": name, **options}
        for name, problem in PROBLEMS.items()
        for options in problem.examples.values()
        if problem.solve
    ]
    with patch.object(Agent, "answer", listen):
        for options in *examples, *FURTHER_QUESTIONS:
            with local(HONEST) as sites:
                if "run" in options:
                    options = options | {"run": sites.solve().id}
                sites.solve(parse_question(**options))
    by_question = {}
    for run in runs.values():
        by_question.setdefault((run[0][1]["problem"], run[0][1]["algorithm"]), []).append(run)
    return by_question
