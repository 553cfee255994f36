"""The condition that utilities explain the lists, as a PyTensor operation."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from ..demand.priors import prior_faults
from .problem import Probit


class Explains(Op):
    """The [habit, student] probability of each list, given the utilities.

    It also carries to the step, through any copy of the model, all that the step needs: the problem, the `prefix` of
    its variables' names, and as further inputs the `constants` of its priors.
    """

    def __init__(self, problem: Probit, prefix: str, constants: list[str]) -> None:
        self.problem, self.prefix, self.constants = problem, prefix, constants

    def make_node(self, utility: Any, *constants: Any) -> Apply:
        return Apply(self, [pt.as_tensor_variable(each) for each in (utility, *constants)], [pt.dmatrix()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        """Constants at which no sweep could run get no probability, so that no other step moves them there."""
        utility, *constants = inputs
        is_valid = not prior_faults(dict(zip(self.constants, constants, strict=True)), utility.shape[1])
        outputs[0][0] = self.problem.evidence.probability(utility) * is_valid

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """It is flat wherever it has a slope, so NUTS can move a user's variables."""
        return [[False] for _ in node.inputs]
