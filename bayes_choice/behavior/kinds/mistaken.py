"""Strategic families who misjudge their chances, alone or beside sincere ones. See `misjudging/`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...beliefs.curves import Curves
from ...beliefs.observed import observed_curves
from ...errors import InputError
from ...market.lists import NONE
from ...market.market import Market
from ..evidence import PAST_GUARANTEE, Evidence, goes_past_guarantee, unexplained_table
from ..fallback import Fallbacks
from ..interior import interior_points
from ..misjudging.answers import Answers
from ..misjudging.evidence import FILLINGS, Entries, MisjudgedEvidence
from ..misjudging.parameters import TRAITS, BeliefErrors
from ..parameters import OwnParameters
from ..regions import keep_entries, truthful_regions
from ..response import list_values
from ..sincerity import Habits
from ..truth import fill_spare_slots, truthful_lists
from .base import Behavior, Choice, require_lists
from .mixed import Mixed

_BARRED = ("a school could not admit the student, whatever their score", "that entry is left out")
_UNEXPLAINED = ("no errors make this list a best one", "nothing is inferred")


class Mistaken(Behavior):
    account = "every family misjudged its chances in its own way, and submitted the list that seemed best"
    keys: ClassVar[tuple[str, ...]] = ("expects_leftover", "belief_errors")
    needs_outside_option = reads_chances = misjudges = True
    traits = TRAITS
    richer: ClassVar[str] = "mixed"

    def faults(self) -> list[str]:
        return ["belief_errors needs errors = 'probit'"] * (not self.model.is_probit)

    def curves(self, market: Market, seed: int) -> Curves:
        if market.rules.stages:
            raise InputError("belief_errors does not work with mechanism 'seoul'")
        return observed_curves(market, seed)

    def evidence(self, market: Market, seed: int) -> Evidence:
        require_lists(market)
        if self.model.stated_errors is None and (market.beliefs is None or market.beliefs.empty):
            raise InputError(
                "belief_errors = true needs a survey, beliefs.csv: lists alone cannot tell errors from tastes. Without "
                "one, state their size, as in belief_errors = 1.0, or try several with `sensitivity`"
            )
        curves, beliefs, campus_of = self.curves(market, seed), self.beliefs(market, seed), market.campus_of
        admits = market.eligible & (market.capacity > 0)
        is_barred = (market.lists != NONE) & ~np.take_along_axis(admits, market.lists, axis=1)
        guarantees, fallbacks = Fallbacks.guaranteed(market), Fallbacks.expected(market, beliefs)
        lists = guarantees.cut(keep_entries(market.lists, ~is_barred), campus_of)
        lists = np.pad(lists, [(0, 0), (0, beliefs.slots - lists.shape[1])], constant_values=NONE)
        open_to = market.any_program(admits)
        # The slot of an entry that is left out was not spare.
        is_full = (lists != NONE).sum(axis=1) + is_barred.sum(axis=1) >= beliefs.slots
        regions = truthful_regions(lists, beliefs.slots, campus_of, open_to)
        regions = regions._replace(most=np.where(is_full, np.inf, 0.0), fallbacks=guarantees)
        whole, lists = lists, fallbacks.cut(lists, campus_of)
        # Only applicants get a leftover seat. So a family that tries for nothing better shows whether it wants that.
        is_content = fallbacks.is_sure & (lists[:, 0] == NONE) & (len(beliefs.leftover) > 0)
        waits = is_content & (whole[:, 0] != NONE)
        lists[waits, 0] = whole[waits, 0]
        is_full = (is_full & (lists == whole).all(axis=1)) | waits
        stated = market.students["type"].to_numpy() if "type" in market.students and self.has_types else ""
        evidence = MisjudgedEvidence(
            regions._replace(beliefs=curves.perceived(beliefs, campus_of, np.zeros(open_to.shape))),
            interior_points(regions)[0],
            unexplained_table(market, {}),
            entries=Entries(lists, (lists != NONE).sum(axis=1), is_full, campus_of, open_to),
            shared=beliefs,
            curves=curves,
            fallbacks=fallbacks.without(is_content),
            waits=waits,
            answers=Answers.of(market),
            allowed=np.broadcast_to(
                [np.atleast_1d(stated != x) for x in ("strategic", "sincere")], (2, len(lists))
            ).copy(),
            is_read=np.ones(len(lists), dtype=bool),
        )
        evidence = evidence.with_start()
        failed, barred = ~evidence.is_explained(self.has_types), is_barred.any(axis=1)
        past = goes_past_guarantee(market) & ~barred & ~failed
        cases = {_UNEXPLAINED: failed, _BARRED: barred & ~failed, PAST_GUARANTEE: past}
        return replace(evidence.without(failed), unexplained=unexplained_table(market, cases))

    def reading(self, market: Market) -> str:
        return "the whole lists" + ", and the survey of chances" * (market.beliefs is not None)

    def assumptions(self, market: Market) -> list[str]:
        stated = "The size of families' errors is assumed, and not estimated. `sensitivity` tries others."
        return [stated] * (self.model.stated_errors is not None)

    @property
    def knows_dominance(self) -> bool:
        return True

    def strategic_lists(self, choice: Choice) -> np.ndarray:
        """With no curves, they know their chances. Either way, each fills its spare slots or not, as is its habit."""
        assert choice.best_lists is not None
        market, beliefs = choice.market, choice.beliefs
        if choice.curves is not None:
            beliefs = choice.curves.perceived(beliefs, market.campus_of, choice.traits["belief_error"])
        lists = choice.best_lists(choice.utility, beliefs)
        leftover = Fallbacks.leftover(market, beliefs.leftover)
        fallbacks = leftover.of_students(choice.students)
        gains = fallbacks.gains(choice.utility)
        lists[list_values(beliefs, lists, market.campus_of, gains) <= 0] = NONE  # it would only wait, as below
        admits = market.eligible[choice.students] & (market.capacity > 0) & (choice.traits["fills"][:, None] > 0)
        liked = truthful_lists(gains[:, market.campus_of], admits, min(2 * lists.shape[1], market.shape[1]))
        fill_spare_slots(lists, liked, np.empty(market.shape[1], dtype=np.int64))
        if (waits := (lists == NONE).all(axis=1) & (fallbacks.worth(choice.utility) > 0)).any():
            lists[waits, 0] = leftover.likeliest_school(market, beliefs.leftover)[choice.students[waits]]
        return lists

    def parameters(self, terms: Mapping[str, Mapping[str, np.ndarray]], market: Market) -> OwnParameters:
        has_survey = market.beliefs is not None and not market.beliefs.empty
        habits = Habits(terms["sincere"] if self.has_types else None, FILLINGS)
        return BeliefErrors(habits, len(market.campus_ids), self.model.stated_errors, has_survey)


class MixedMistaken(Mistaken, Mixed):
    account = "some families listed their true order, and the others used chances that they misjudged"
    keys = ("sincere", *Mistaken.keys)
    imitates = ()
    richer = ""

    def assumptions(self, market: Market) -> list[str]:
        return Mistaken.assumptions(self, market) + Mixed.assumptions(self, market)
