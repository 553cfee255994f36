"""What a heading says about being a choice, before any cell is looked at."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

_CHOICE = "choice|preference|pref|option|pick|rank|ranked|wish|opcion|preferencia|eleccion|choix|voeu|wunsch|wahl"
_SCHOOL = "school|program|programme|site|campus|escuela|colegio|ecole|schule"
_FILLER = "no|nr|num|number|id|code"
_KIND = "most|preferred|favorite|favourite|elementary|middle|high|primary|secondary|magnet"
_HINT = "choose|choices|preferences|ranking|prefer|preferred|favou?rite|back ?up|alternate|alternative|fallback"
# Columns about a choice, and schools that a family did not choose
_OTHER = (
    "why|reason|priority|priorities|points?|score|lottery|distance|miles|km|status|result|outcome|siblings?|brother|"
    "sister|assigned|assignment|offer|offered|placed|placement|admitted|enrolled|got|received|current|currently|"
    "previous|prior|former|attend|attends|attended|attending|feeder|home|zone|zoned|neighbou?rhood|guaranteed"
)
_ORDINALS = (
    "first|top|primera?|premier|erst(e|er)?",
    "second|segund[ao]|deuxieme|zweit(e|er)?",
    "third|tercera?|troisieme|dritt(e|er)?",
    *("fourth|cuarta", "fifth|quinta", "sixth", "seventh", "eighth", "ninth", "tenth", "eleventh", "twelfth"),
    *(f"{stem}teenth" for stem in ("thir", "four", "fif", "six", "seven", "eigh", "nine")),
    "twentieth",
)
_CARDINALS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")
_NUMBER = r"\b([0-9]{1,3})"
_BESIDE_CHOICE = (
    rf"{_NUMBER}th (?:(?:{_SCHOOL}|{_KIND}) )*(?:{_CHOICE})\b",  # second choice
    rf"\b(?:{_CHOICE}) (?:(?:{_SCHOOL}|{_FILLER}) )*{_NUMBER}(?:th)?\b",  # choice no 2
    rf"^{_NUMBER} (?:{_CHOICE})\b",  # 2. choice
)


@dataclass(frozen=True)
class Heading:
    number: int | None
    says_choice: bool  # it has a word such as "choice" or "backup"
    says_school: bool
    beside_choice: bool  # the number stands beside a word such as "choice"
    is_plain: bool  # it has nothing but the number and the usual words, outside brackets
    says_other: bool  # it has a word such as "sibling" or "distance"


def _words(text: str) -> str:
    """`SecondChoice, 2025-26*` is `2th choice year`."""
    text = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    text = re.sub(r"(?<![0-9])(19|20)[0-9]{2}([-/_]([0-9]{2}){1,2})?(?![0-9]|th)", " year ", text.replace("œ", "oe"))
    text = re.sub(r"(choices?|preferences?|school|wunsch|wahl)", r" \1 ", re.sub(r"\.0\b", "", text))
    text = " ".join(re.findall(r"[0-9]+(?:(?:st|nd|rd|th|ere?|eme|e|ra|da|a|o)(?![a-z]))?|[^\W0-9_]+", text))
    text = re.sub(r"(?<=[0-9])[a-z]+", "th", text)
    for number, word in enumerate(_ORDINALS, 1):
        text = re.sub(rf"\b({word})\b" + r"(?! [0-9])" * (number == 1), f"{number}th", text)  # not in "top 3"
    for number, word in enumerate(_CARDINALS, 1):
        text = re.sub(rf"\b({_CHOICE}|{_SCHOOL}|{_FILLER}) {word}\b", rf"\1 {number}", text)
    return text


def _has(words: str, text: str) -> bool:
    return bool(re.search(rf"\b({words})\b", text))


@lru_cache(maxsize=4096)
def read_heading(heading: str) -> Heading:
    text = heading[:1000].lower()
    whole, main = _words(text), _words(re.sub(r"\([^()]*\)", " ", text))
    # "Second choice, if the first choice is full" looks back, so the highest number is the column's own.
    beside = next((found for part in (main, whole) for form in _BESIDE_CHOICE if (found := re.findall(form, part))), [])
    anywhere = (
        re.findall(rf"{_NUMBER}th\b", main)
        or re.findall(rf"{_NUMBER}\b", main)
        or re.findall(rf"{_NUMBER}(?:th)?\b", whole)
    )
    usual = f"{_CHOICE}|{_SCHOOL}|{_FILLER}"
    return Heading(
        number=max(map(int, beside)) if beside else int(anywhere[-1]) if anywhere else None,
        says_choice=_has(f"{_CHOICE}|{_HINT}", whole),
        says_school=_has(_SCHOOL, whole),
        beside_choice=bool(beside),
        is_plain=bool(re.fullmatch(rf"(({usual}) )*{_NUMBER}(th)?( ({usual}))*", main)),
        says_other=_has(_OTHER, main),
    )


def may_be_choice(heading: str) -> bool:
    """Such a column holds ids, and not amounts."""
    said = read_heading(heading)
    worded = said.number is not None and (said.says_choice or said.says_school) and not said.says_other
    return said.is_plain or worded or heading.strip().lower() == "choices"
