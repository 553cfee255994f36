"""What errors mean for the lists and for a survey, as a PyTensor operation."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from .evidence import MisjudgedEvidence


class Believes(Op):
    """From utilities and errors to the [habit, student] probability of the lists, and the [answer] believed chances."""

    def __init__(self, evidence: MisjudgedEvidence) -> None:
        self.evidence = evidence

    def make_node(self, utility: Any, errors: Any) -> Apply:
        return Apply(self, [pt.as_tensor_variable(each) for each in (utility, errors)], [pt.dmatrix(), pt.dvector()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        own = self.evidence.perceived(inputs[1])
        outputs[0][0] = self.evidence.joint_probability(inputs[0], own)
        outputs[1][0] = own.chances[self.evidence.answers.places_in(own)]
