"""What a heading says about being a choice, before any cell is looked at."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

_CHOICE = (
    "choices?|preferences?|pref|option|pick|rank|ranked|ranking|wish|selection|request|"
    "opcion|preferencia|eleccion|choix|voeu|wunsch|wahl"
)
_SCHOOL = "school|sch|program|programme|site|campus|escuela|colegio|ecole|schule"
_FILLER = "no|nr|num|number|id|code|row"
_KIND = "most|preferred|favou?rite|elementary|middle|high|primary|secondary|magnet|kindergarten"
# Words that hint at a choice with no number
_WANTED = (
    "choose|chosen|prefer|preferred|favou?rite|back ?up|alternate|alternative|fallback|safety|requested|"
    "apply|applied|applying|want|like|other|another|additional|further|next"
)
# With those above, the words of a form's question
_QUESTION = (
    "which|what|is|are|do|would|will|be|you|your|my|the|a|as|to|for|in|s|child|student|family|please|select|enter|"
    "list|name|attend|top|optional|required|if|any|applicable|leave|blank|context"
)
# Words of a column about a choice, or of a school that the family did not choose
_OTHER = (
    "why|reason|comments?|notes?|priority|priorities|points?|score|lottery|distance|miles|km|status|result|outcome|"
    "waitlist|position|how|number of|count|class|language|meal|lunch|siblings?|brother|sister|assigned|assignment|"
    "offer|offered|placed|placement|matched|admitted|enrolled|got|received|current|currently|now|previous|prior|"
    "former|last year|attends|attended|attending|feeder|home|zone|zoned|catchment|neighbou?rhood|nearest|guaranteed"
)
_ORDINALS = (
    "first|primera?|premier|erst(e|er)?",
    "second|segund[ao]|deuxieme|zweit(e|er)?",
    "third|tercera?|troisieme|dritt(e|er)?",
    *("fourth|cuarta", "fifth|quinta", "sixth", "seventh", "eighth", "ninth", "tenth", "eleventh", "twelfth"),
    *(f"{stem}teenth" for stem in ("thir", "four", "fif", "six", "seven", "eigh", "nine")),
    "twentieth",
)
_CARDINALS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")
_LETTERS = ("a|i", "b|ii", "c|iii", "d|iv", "e|v", "f|vi", "g|vii", "h|viii")
_NUMBER = r"\b([0-9]{1,3})"
# Numbers that are no ranks
_SHORT_YEARS = "|".join(f"{year}[-/_]{year + 1}" for year in range(10, 40))
_YEAR = rf"(?<![0-9])((19|20)[0-9]{{2}}([-/_]([0-9]{{2}}){{1,2}})?|{_SHORT_YEARS})(?![0-9]|th)"
_CONTEXT = r"\b((grade|k|round|year|sy|term|child|q|question|top|up to|of) [0-9]+|[0-9]+th (grade|round|year))\b"
_BESIDE_CHOICE = (
    rf"{_NUMBER}th (?:(?:{_SCHOOL}|{_KIND}) )*(?:{_CHOICE})\b",  # second choice
    rf"\b(?:{_CHOICE}) (?:(?:{_SCHOOL}|{_FILLER}) )*{_NUMBER}(?:th)?\b",  # choice no 2
    rf"^{_NUMBER} (?:{_CHOICE})\b",  # 2. choice
)


@dataclass(frozen=True)
class Heading:
    """What stands in brackets, or after an "if", counts only for the number, and only if nothing else gives one."""

    number: int | None
    beside_choice: bool  # the number stands beside a word such as "choice"
    is_plain: bool  # it has only the number, and words such as "choice", "school" and "id"
    is_usual: bool  # it has a number, and no word that a form would not use in asking for a school
    says_choice: bool
    says_wanted: bool  # "backup", "requested"
    says_school: bool
    says_other: bool  # "sibling", "distance"
    starts_as_choice: bool  # "School 3, which may be your home school"
    says_several: bool  # "choices", "ranking"
    says_when: bool  # "2025", "grade 5"


def _words(text: str) -> str:
    """`SecondChoice, 2025-26*` is `2th choice context`."""
    text = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    text = re.sub(_YEAR, " context ", re.sub(r"\.0$", "", text.replace("œ", "oe")))
    text = re.sub(r"(choices?|preferences?|schools?|wunsch|wahl)", r" \1 ", text)
    text = " ".join(re.findall(r"[0-9]+(?:(?:st|nd|rd|th|ere?|eme|e|ra|da|a|o)(?![a-z]))?|[^\W0-9_]+", text))
    text = re.sub(r"(?<=[0-9])[a-z]+", "th", text)
    for number, word in enumerate(_ORDINALS, 1):
        text = re.sub(rf"\b({word})\b", f"{number}th", text)
    for number, word in enumerate(_CARDINALS, 1):
        text = re.sub(rf"\b({_CHOICE}|{_SCHOOL}|{_FILLER}) {word}\b", rf"\1 {number}", text)
    for number, letter in enumerate(_LETTERS, 1):
        text = re.sub(rf"\b({_CHOICE}) ({letter})$", rf"\1 {number}", text)
    text = re.sub(r"th priority (?=school|choice)", "th choice ", re.sub(_CONTEXT, "context", text))
    return text if re.search("[0-9]", text) else re.sub(r"\b(top|most preferred)\b", "1th", text)


def _has(words: str, text: str) -> bool:
    return bool(re.search(rf"\b({words})\b", text))


@lru_cache(maxsize=4096)
def read_heading(heading: str) -> Heading:
    text = heading[:1000].lower()
    whole = _words(text)
    main = re.sub(r" (if|in case) .*", "", _words(re.sub(r"\((?![0-9]+(st|nd|rd|th)?\))[^()]*\)", " ", text)))
    # "Second choice, after the first choice" looks back, so the highest number is the column's own.
    beside = next((found for part in (main, whole) for form in _BESIDE_CHOICE if (found := re.findall(form, part))), [])
    anywhere = re.findall(rf"{_NUMBER}th\b", main) or re.findall(rf"{_NUMBER}\b", main)
    number = max(map(int, beside)) if beside else int(anywhere[-1]) if anywhere else None
    plain = f"{_CHOICE}|{_SCHOOL}|{_FILLER}"
    usual = f"{plain}|{_KIND}|{_WANTED}|{_QUESTION}|schools|[0-9]+(th)?"
    says_choice, says_school = bool(beside) or _has(_CHOICE, main), _has(f"{_SCHOOL}|schools", main)
    is_plain = bool(re.fullmatch(rf"(({plain}) )*{_NUMBER}(th)?( ({plain}))*", main))
    has_usual_words = all(re.fullmatch(usual, word) for word in main.split())
    return Heading(
        number=number,
        beside_choice=bool(beside),
        is_plain=is_plain,
        is_usual=is_plain or (number is not None and (says_choice or says_school) and has_usual_words),
        says_choice=says_choice,
        says_wanted=_has(_WANTED, main),
        says_school=says_school,
        says_other=_has(_OTHER, main),
        starts_as_choice=bool(re.match(rf"(({plain}) )+{_NUMBER}\b|{_NUMBER}th ({plain})\b", main)),
        says_several=_has("choices|preferences|ranking|schools", whole),
        says_when=_has("context", main),
    )


def may_be_choice(heading: str) -> bool:
    """Such a column holds ids, and not amounts."""
    said = read_heading(heading)
    is_numbered = said.number is not None and (said.says_choice or said.says_school) and not said.says_other
    return said.is_usual or is_numbered or may_be_list(heading)


def may_be_list(heading: str) -> bool:
    """Such as `choices`, or `Rank up to 3 schools`."""
    said = read_heading(heading)
    return said.number is None and said.says_choice and said.says_several and not said.says_other
