"""A condition that a result has to tell of: its level, its note, and its sentence for a paper.

Each condition is built in one place, by ``warning``, ``note`` or ``detail``. A warning says that a
number is unfit to publish and what to pass instead, and is also issued. A note says how to read a
result where that is not as usual. A detail is true of every such fit, lists series, or says what
was checked and found harmless.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, Self

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Name
from fsvar_stats.data.old_notes import recognised

Level = Literal["warning", "note", "detail"]
LEVELS: tuple[Level, ...] = ("warning", "note", "detail")
# Within a level these kinds come first, since they spoil every number and may cause the others.
_GRAVEST = ("trending series", "seasonal series", "outlying dates", "weak factors")


class Note(str):
    """A note's text. Code tells notes apart by their ``kind``, which is part of the saved format.

    ``names`` are the series that it is about, and ``sentence`` is what ``describe()`` says of it.
    A note of an earlier release has no ``level`` until it is recognised.
    """

    kind: str
    names: tuple[str, ...]
    level: Level
    sentence: str

    def __new__(
        cls,
        text: str,
        kind: str,
        names: Iterable[Name] = (),
        level: Level | None = None,
        sentence: str = "",
    ) -> Self:
        made = super().__new__(cls, text)
        made.kind, made.names, made.sentence = kind, tuple(map(str, names)), sentence
        made.level = LEVELS[LEVELS.index(level or recognised(text).level)]
        return made

    def __getnewargs__(self) -> tuple:
        return str(self), self.kind, self.names, self.level, self.sentence

    def reworded(self, text: str) -> "Note":
        """The same condition in other words."""
        return Note(text, self.kind, self.names, self.level, self.sentence)


def warning(kind: str, text: str, *, names: Iterable[Name] = (), sentence: str = "") -> Note:
    """Whoever makes the result passes it to ``issue``, or to ``checks.warn``."""
    return Note(text, kind, names, "warning", sentence)


def note(kind: str, text: str, *, names: Iterable[Name] = (), sentence: str = "") -> Note:
    """One that a summary shows by default."""
    return Note(text, kind, names, "note", sentence)


def detail(kind: str, text: str, *, names: Iterable[Name] = (), sentence: str = "") -> Note:
    """One that a summary shows on request."""
    return Note(text, kind, names, "detail", sentence)


def own_step(phrase: str) -> Note:
    """For ``describe()``, which names the steps that have no published source in one sentence."""
    return detail("own step", phrase)


def upgraded(text: str) -> Note:
    """Any text as a note. Earlier releases kept most notes as plain text."""
    if isinstance(text, Note):
        return text
    kind, level, names = recognised(text)
    return Note(text, kind, names, level)


def ordered(notes: Iterable[str]) -> list[Note]:
    """Each once, and the worst first."""

    def rank(one: Note) -> tuple[int, int]:
        gravity = _GRAVEST.index(one.kind) if one.kind in _GRAVEST else len(_GRAVEST)
        return LEVELS.index(one.level), gravity if one.level == "warning" else 0

    return sorted(dict.fromkeys(map(upgraded, notes)), key=rank)


def warnings_among(notes: Iterable[str]) -> tuple[Note, ...]:
    """Those of the level "warning", each once, and the worst first."""
    return tuple(one for one in ordered(notes) if one.level == "warning")


def issue(notes: Iterable[str]) -> None:
    """Issue the warnings among them."""
    for one in warnings_among(notes):
        checks.warn(str(one))


def sentences(notes: Iterable[str]) -> list[str]:
    """What they add to ``describe()``."""
    return [one.sentence for one in dict.fromkeys(notes) if isinstance(one, Note) and one.sentence]


def of_kind(notes: Iterable[str], kind: str) -> tuple[Note, ...]:
    """Those of one kind."""
    return tuple(one for one in notes if isinstance(one, Note) and one.kind == kind)


def without(notes: Iterable[str], kind: str) -> tuple[str, ...]:
    """All the others."""
    return tuple(one for one in notes if not of_kind([one], kind))


def by_equation(equations: Sequence[tuple[str, object, Iterable[str]]]) -> list[Note]:
    """Each note once, from each target, horizon and notes. One that holds for only some of the
    equations names them."""
    holders: dict[Note, list[str]] = {}
    for target, horizon, notes in equations:
        for one in notes:
            holders.setdefault(upgraded(one), []).append(f"{target} at horizon {horizon}")
    return [
        one.reworded(f"For {checks.listing(dict.fromkeys(names))}: {one}")
        if len(names) < len(equations)
        else one
        for one, names in holders.items()
    ]
