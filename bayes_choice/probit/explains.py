"""The parts of the lists' probability that have no formula, as PyTensor operations."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from ..behavior.selection import Selection
from ..demand.priors import prior_faults
from .applicants import chance_to_apply, log_correction, log_prior_of_limit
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


class Selected(Op):
    """The [student] log correction for a sample of applicants, simulated from the mean utilities and the covariance.

    The log prior of the `limit` on unseen families is spread over its terms.
    """

    def __init__(self, selection: Selection, limit: int) -> None:
        self.selection, self.limit = selection, limit

    def make_node(self, mean: Any, covariance: Any) -> Apply:
        return Apply(self, [pt.as_tensor_variable(each) for each in (mean, covariance)], [pt.dvector()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        try:
            chance = chance_to_apply(self.selection, inputs[0], inputs[1])
        except np.linalg.LinAlgError:
            outputs[0][0] = np.full(len(inputs[0]), -np.inf)
        else:
            prior = log_prior_of_limit(self.selection, chance, self.limit)
            outputs[0][0] = log_correction(self.selection, chance) + prior / len(chance)
