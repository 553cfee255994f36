"""What the fit, the checks, the simulator and the scenarios ask of a behavior.

To add one, write a subclass and enter it in `BEHAVIORS`. It must say where utilities may lie, in `evidence`. If its
families submit anything but true or best lists, it says what, in `sincere_lists` or `strategic_lists`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from ..._support.verdict import Finding
from ...beliefs.curves import Curves
from ...beliefs.observed import observed_beliefs
from ...beliefs.table import Beliefs
from ...errors import InputError, count
from ...market.market import Market
from ..evidence import Evidence, readable_slots
from ..fallback import Fallbacks
from ..parameters import OwnParameters

# Families who stop too soon, or who misjudge their chances. A flexible model can nearly pass for them.
STOPPING_EARLY, MISJUDGING = "stopping early", "misjudging"


class ModelKeys(Protocol):
    """The keys of the model file that behaviors read."""

    outside_option: bool
    trusted_ranks: int | None
    sincere: str
    hopeless_entries: Literal["last", "anywhere"]
    listing_cost: str | None
    expects_leftover: bool

    @property
    def is_probit(self) -> bool: ...

    @property
    def stated_errors(self) -> tuple[float, ...] | None: ...


class Choice(NamedTuple):
    """Some students, about to fill in the form. Lists are [row, position] -> school."""

    market: Market
    students: np.ndarray  # [row] -> student
    utility: np.ndarray  # [row, campus], less that of any guarantee; a school is acceptable above 0
    true_lists: np.ndarray
    beliefs: Any = None  # their chances, where those are needed
    best_lists: Callable[..., np.ndarray] | None = None  # for any [row, campus] utilities, at those beliefs or others
    curves: Curves | None = None  # from which families who misjudge their scores read their chances
    traits: Mapping[str, np.ndarray] = {}  # [row, ...], as `OwnParameters.draw_traits` gives them


class Recorded(NamedTuple):
    """The part of a market's records that a behavior explains."""

    lists: np.ndarray  # [student, position] -> school
    slots: int
    eligible: np.ndarray  # [student, school]: the schools among which the student chose


class Behavior(ABC):
    account: ClassVar[str]  # it goes on from "This assumes that"

    # The models that it works in
    keys: ClassVar[tuple[str, ...]] = ()  # of the model file, which only some behaviors take
    errors: ClassVar[tuple[str, ...]] = ("probit",)
    needs_outside_option: ClassVar[bool] = False
    is_ranked: ClassVar[bool] = True  # are its regions plain rankings? If not, a logit needs a likelihood for it

    # Its families
    is_sincere: ClassVar[bool] = False  # do they all ignore their chances?
    has_types: ClassVar[bool] = False  # does a fit estimate who does?
    stops_early: ClassVar[bool] = False  # do they weigh each entry against their chances? See `shortened`
    misjudges: ClassVar[bool] = False  # do they take their chances from `curves`?
    traits: ClassVar[tuple[str, ...]] = ()  # what each keeps under other rules, by its name in `Choice.traits`

    # What it reads
    reads_chances: ClassVar[bool] = False  # if so, only the entries that have a chance count
    reads_lists: ClassVar[bool] = True  # or evidence that is apart from them and their outcome
    reads_order: ClassVar[bool] = True
    reads_assignment: ClassVar[bool] = False  # in place of the list
    reads_omission_as_dislike: ClassVar[bool] = False  # even of a school with no seats

    # For the verdict
    imitates: ClassVar[tuple[str, ...]] = ()
    richer: ClassVar[str] = ""  # the behavior to try if the lists reject this one

    def __init__(self, model: ModelKeys) -> None:
        self.model = model

    def faults(self) -> list[str]:
        """What is wrong with the model's other keys."""
        return []

    # Where utilities may lie

    def beliefs(self, market: Market, seed: int) -> Beliefs:
        """Those of its families, under the rules and lists that were recorded."""
        beliefs = observed_beliefs(market, seed)
        return beliefs if self.expects_leftover else beliefs._replace(leftover=np.zeros(0))

    def curves(self, market: Market, seed: int) -> Curves | None:
        return None

    @property
    def expects_leftover(self) -> bool:
        """Do its strategic families allow for a school with seats left over? A logit's cannot."""
        return self.model.expects_leftover and (self.model.is_probit or self.is_ranked)

    def fewest(self, market: Market) -> int:
        """How many entries it takes an applicant to give, whether they are wanted or not."""
        return 1

    @abstractmethod
    def evidence(self, market: Market, seed: int) -> Evidence:
        """`seed` draws the resampled markets behind any beliefs."""

    def reading(self, market: Market) -> str:
        """What that evidence is, in words."""
        if self.reads_assignment or not self.reads_lists:
            return "the assignment" if self.reads_assignment else "the survey"
        if self.reads_chances:
            return "the entries that have a chance" + ", and what the others show of the type" * self.has_types
        ending = ", and where a list ends" * self.model.outside_option
        return f"the first {count(self.recorded(market).slots, 'entry', 'entries')}{ending}"

    def assumptions(self, market: Market) -> list[str]:
        """Notes for the user about this reading of this market."""
        return []

    def findings(self, market: Market, seed: int) -> list[Finding]:
        """What the records themselves say against it, whatever the tastes."""
        return []

    # What a family would submit

    def sincere_lists(self, choice: Choice) -> np.ndarray:
        """Of families who ignore their chances."""
        return choice.true_lists

    def strategic_lists(self, choice: Choice) -> np.ndarray:
        """Of families who heed them. A scenario adds its own way of filling the spare slots of a best list."""
        assert choice.best_lists is not None
        return choice.best_lists(choice.utility)

    def shortened(self, choice: Choice, lists: np.ndarray) -> np.ndarray:
        """What families of either kind hand in, of the lists that they have drawn up."""
        return lists

    @property
    def lists_truly(self) -> bool:
        return type(self).sincere_lists is Behavior.sincere_lists

    @property
    def lists_optimally(self) -> bool:
        return type(self).strategic_lists is Behavior.strategic_lists

    @property
    def is_ideal(self) -> bool:
        """Do its families submit only true lists or best ones?"""
        return self.lists_truly and self.lists_optimally

    @property
    def knows_dominance(self) -> bool:
        """Do its strategic families list truly under rules where nothing else could be better?"""
        return self.is_ideal

    def draw_types(self, rng: np.random.Generator, chance: np.ndarray) -> np.ndarray:
        """[row]: is the record that of a sincere student, given their `chance` to be one?"""
        return np.full(len(chance), not self.reads_chances)

    def stays_sincere(self, market: Market) -> bool:
        """Under other rules, in a scenario that does not say."""
        return self.is_sincere

    def recorded(self, market: Market) -> Recorded:
        slots = readable_slots(market, self.model.trusted_ranks)
        lists = Fallbacks.guaranteed(market).cut(market.lists, market.campus_of, self.fewest(market))
        return Recorded(lists if self.reads_chances else np.ascontiguousarray(lists[:, :slots]), slots, market.eligible)

    # How its own parameters move

    @property
    def formulas(self) -> dict[str, str]:
        """The model's formulas of student terms on which they depend, by key."""
        return {}

    def parameters(self, terms: Mapping[str, Mapping[str, np.ndarray]], market: Market) -> OwnParameters:
        """`terms` has the [student] values of each term of each of those formulas."""
        return OwnParameters()


def require_lists(market: Market) -> None:
    if not market.applied.any():
        raise InputError("applications.csv has no entries, so there is nothing to estimate from")
