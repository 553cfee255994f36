"""The accounts of how families turn utilities into lists. Each is one object: see `base.py`."""

from .base import Behavior
from .grouped import Grouped
from .mixed import Mixed
from .stable import Stable
from .strategic import Strategic
from .survey import Survey
from .truthful import Truthful

# By their names in a model file
BEHAVIORS: dict[str, type[Behavior]] = {
    "truthful": Truthful,
    "strategic": Strategic,
    "mixed": Mixed,
    "stable": Stable,
    "grouped": Grouped,
    "survey": Survey,
}
