"""Stata's labelled numbers. An attribute is read by its labels, and an amount by its numbers."""

import re
from collections.abc import Collection

import pandas as pd

from ...errors import some
from ..cells import ANSWERS, MISSING, as_numbers, as_text
from ..points import PRIORITIES
from ..roster import Roster
from .sheet import Sheet

_AMOUNTS = (*PRIORITIES, "lottery", "rank", "capacity", "paid_seats", "distance", "cutoff", "lat", "lon", "x", "y")
_FLAGS = ("eligible", "in_zone", "paid", "purchase", "enrolled")
_UNKNOWN = r".*(missing|unknown|refused|not (known|recorded|available)).*|n/?a"  # the label of a code such as -9


def _pairs(sheet: Sheet, column: str) -> dict[str, str]:
    """From each number that occurs to its label."""
    numbers, labels = sheet.stored[column][sheet.frame.index], as_text(sheet.frame[column])
    return {number: label for number, label in zip(numbers, labels, strict=True) if number}


def _is_alphabetical(pairs: dict[str, str]) -> bool:
    """Stata's `encode` numbers the labels from 1 in this order, and such numbers mean nothing."""
    return len(pairs) > 1 and [pairs.get(str(number + 1)) for number in range(len(pairs))] == sorted(pairs.values())


def _use_numbers(sheet: Sheet, column: str, spared: Collection[str] = ()) -> None:
    pairs, labels = _pairs(sheet, column), as_text(sheet.frame[column])
    sheet.frame[column] = sheet.stored.pop(column)[sheet.frame.index].mask(labels.isin(list(spared)), labels)
    meanings = some(
        (f"{number} is {label}" for number, label in sorted(pairs.items()) if label not in (number, *spared)), 8
    )
    if column in PRIORITIES and _is_alphabetical(pairs):
        meanings += "; these follow the alphabet, so if they are no points, set points in market.toml"
    sheet.say(f"{column} is read by its stored numbers ({meanings})")


def _labels_are_amounts(pairs: dict[str, str]) -> bool:
    """As where `encode` numbered the texts "10" and "5", or where 1 is "Yes" and 2 is "No"."""
    labels = [pairs[number] for number in sorted(pairs, key=float) if pairs[number].lower() not in MISSING]
    if labels and all(label.lower() in ANSWERS for label in labels):
        answers = [ANSWERS[label.lower()] for label in labels]
        return answers != sorted(answers) or (min(map(float, pairs)) > 0 and len(set(answers)) == len(answers))
    is_numeric = not as_numbers(pd.Series(labels, dtype=object))[1].any()
    return is_numeric and labels == sorted(labels) and any(label not in pairs for label in labels)


def amounts_by_number(sheet: Sheet, *, has_points: bool) -> None:
    for column in [name for name in sheet.stored if name in sheet.frame]:
        pairs = _pairs(sheet, column)
        is_amount = (
            column in _AMOUNTS
            or re.fullmatch("score_[0-9]+", column)
            or (column in _FLAGS and set(pairs) <= {"0", "1"})
        )
        if is_amount and not _labels_are_amounts(pairs) and not (has_points and column in PRIORITIES):
            _use_numbers(sheet, column, [label for label in pairs.values() if re.fullmatch(_UNKNOWN, label.lower())])


def roster_by_number(schools: Sheet, cited: Collection[str]) -> None:
    """The schools' labels are their ids, unless they repeat or the `cited` cells of the lists are their numbers."""
    if "school" in schools.stored and "school" in schools.frame:
        pairs = _pairs(schools, "school")
        labels = set(pairs.values()) - set(pairs)
        if len(set(pairs.values())) < len(pairs) or (labels.isdisjoint(cited) and not set(pairs).isdisjoint(cited)):
            schools.frame = schools.frame.assign(name=schools.frame.get("name", schools.frame["school"]))
            _use_numbers(schools, "school")


def schools_by_number(sheet: Sheet, columns: Collection[str], schools: Roster) -> None:
    """Where the numbers are the schools' ids, and no label says otherwise."""
    for column in [name for name in sheet.stored if name in sheet.frame and name in columns]:
        pairs = _pairs(sheet, column)
        unlabelled = [label for number, label in pairs.items() if number not in schools.ids]  # such as 0, "None"
        meant = {number: [label] if label in schools.ids else schools.named(label) for number, label in pairs.items()}
        agreement = [number in ids for number, ids in meant.items() if ids]
        if len(unlabelled) < len(pairs) and all(agreement) and (agreement or not _is_alphabetical(pairs)):
            _use_numbers(sheet, column, unlabelled)


def say_labels(sheet: Sheet) -> None:
    if labelled := [name for name in sheet.stored if name in sheet.frame]:
        sheet.say(f"{', '.join(labelled)} are read by their value labels")
    for column in labelled:
        pairs = pd.Series(_pairs(sheet, column), dtype=object)
        if len(shared := pairs[pairs.duplicated()].unique()):
            sheet.say(f"in {column}, several numbers have the label {some(map(repr, shared))}, and are read as one")
