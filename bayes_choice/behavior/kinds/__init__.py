"""The accounts of how families turn utilities into lists. Each is one object: see `base.py`."""

from .base import Behavior, ModelKeys
from .grouped import Grouped
from .mistaken import Mistaken, MixedMistaken
from .mixed import Mixed
from .stable import Stable
from .strategic import Strategic
from .survey import Survey
from .thrifty import Thrifty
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
# What a key of the model file turns some of them into
VARIANTS: dict[tuple[str, str], type[Behavior]] = {
    ("truthful", "listing_cost"): Thrifty,
    ("strategic", "belief_errors"): Mistaken,
    ("mixed", "belief_errors"): MixedMistaken,
}


def families_of(name: str, model: ModelKeys) -> Behavior:
    variants = (kind for (plain, key), kind in VARIANTS.items() if plain == name and getattr(model, key))
    return next(variants, BEHAVIORS[name])(model)
