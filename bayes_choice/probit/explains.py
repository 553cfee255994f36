"""The condition that utilities explain the lists, as a PyTensor operation."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from ..behavior.intervals import contains
from .problem import Probit


class Explains(Op):
    """The [habit, student] probability of the list given the utilities. Only mixed behavior has several habits.

    It also carries the problem to the step.
    """

    def __init__(self, problem: Probit) -> None:
        self.problem = problem

    def make_node(self, utility: Any) -> Apply:
        return Apply(self, [pt.as_tensor_variable(utility)], [pt.dmatrix()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        evidence = self.problem.evidence
        outputs[0][0] = (
            evidence.mixture.read(inputs[0])[0]
            if evidence.mixture
            else contains(evidence.regions, inputs[0])[None] * 1.0
        )
