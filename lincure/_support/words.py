"""Messages that carry their facts, so that Python and R can each word them in their own terms.

A fact is something that the two languages spell differently, such as an argument. Each function here gives one as a
`Message`, which is a `str` in Python's words. Join it to plain text with `+`:

    raise DataError(f"Column {name!r} has gaps. Pass " + words.argument("missing", "drop") + " to leave them out.")

An f-string or `str.join` gives the same text without the facts, and R then shows Python's words. Plain text is never
searched or rewritten, so a user's own names are safe in it.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

_NO_VALUE: Any = object()


@dataclass(frozen=True)
class Fact:
    """`text` is Python's wording. R words each `kind` from the `details`, which are plain numbers, text and lists."""

    kind: str
    text: str
    details: dict[str, Any] = field(default_factory=dict)


class Message(str):
    """Python's wording of `parts`, which are plain text and facts in their order."""

    parts: tuple[str | Fact, ...]

    def __new__(cls, *parts: str | Fact) -> "Message":
        text = "".join(part.text if isinstance(part, Fact) else part for part in parts)
        message = super().__new__(cls, text)
        message.parts = parts
        return message

    def __add__(self, other: str) -> str:
        return Message(*self.parts, *parts_of(other))

    def __radd__(self, other: str) -> str:
        return Message(*parts_of(other), *self.parts)


def parts_of(text: str) -> tuple[str | Fact, ...]:
    return text.parts if isinstance(text, Message) else (text,)


def message_of(error: BaseException) -> str:
    """As `str(error)`, but with its facts."""
    if len(error.args) == 1 and isinstance(error.args[0], Message):
        return error.args[0]
    return str(error)


def join(separator: str, texts: Iterable[str]) -> str:
    """As `separator.join(texts)`, but with their facts."""
    parts: list[str | Fact] = []
    for text in texts:
        if parts:
            parts.append(separator)
        parts.extend(parts_of(text))
    return Message(*parts)


def argument(name: str, setting: Any = _NO_VALUE) -> str:
    """An argument: `max_iter`, or with its value `tail="robust"`. A column's name is quoted as `id_col='id'`."""
    if setting is _NO_VALUE:
        return Message(Fact("argument", name, {"name": name}))
    if not _is_plain(setting):
        return keyword(name) + repr(setting)
    if isinstance(setting, str) and not name.endswith("_col"):
        written = json.dumps(setting, ensure_ascii=False)
    else:
        written = repr(setting)
    return Message(Fact("setting", f"{name}={written}", {"name": name, "value": setting}))


def keyword(name: str) -> str:
    """An argument whose value the user is to supply, or which the text goes on to give: `id_col=`."""
    return Message(Fact("keyword", f"{name}=", {"name": name}))


def value(setting: Any) -> str:
    """A value by itself, as `repr` writes it: `None`, `True`, `'zero'`, `[1, 2]`."""
    if not _is_plain(setting):
        return Message(repr(setting))
    return Message(Fact("value", repr(setting), {"value": setting}))


def method(written: str) -> str:
    """A method or an attribute of the model, as the sentence needs it: `predict_median()`, `constant_effects_`."""
    return Message(Fact("method", written, {"name": written.removesuffix("()")}))


def quantity(name: str) -> str:
    """One of the quantities that can be predicted, in double quotes: `"cure_probability"`."""
    return Message(Fact("quantity", f'"{name}"', {"name": name}))


def term(name: str) -> str:
    """A column of a design matrix, in quotes: `'Intercept'`."""
    return Message(Fact("term", repr(name), {"name": name}))


def group(column: str, level: Any) -> str:
    """The subjects with one value of a column: `rx = 'Lev'`. For R the column may be a factor's dummy."""
    if not _is_plain(level):
        return Message(f"{column} = {level!r}")
    return Message(Fact("group", f"{column} = {level!r}", {"name": column, "value": level}))


def left_out(column: str) -> str:
    """A column in a role, which is in neither formula: `'age'`. Only R knows whether its own formulas read it."""
    return Message(Fact("left_out", repr(column), {"name": column}))


def constant_terms(terms: list[str]) -> str:
    """Terms of the latency, written as constant effects: `const(age) + const(sex)`."""
    written = " + ".join(f"const({name})" for name in terms)
    return Message(Fact("constant_terms", written, {"terms": terms}))


def formula_without(part: str, rest: str | list[str], dropped: list[str]) -> str:
    """The formula of a part that is left when some terms go: `incidence="rx"  (without 'site')`."""
    written = f"{part}={json.dumps(rest, ensure_ascii=False)}  (without {', '.join(map(repr, dropped))})"
    return Message(Fact("formula_without", written, {"part": part, "terms": dropped}))


def python_only(text: str) -> str:
    """Advice that has no counterpart in R, which leaves it out."""
    return Message(Fact("python_only", str(text)))


def _is_plain(setting: Any) -> bool:
    """Whether it can be pickled with an error, and sent to R."""
    if type(setting) is list:
        return all(_is_plain(item) for item in setting)
    return setting is None or type(setting) in (bool, int, float, str)
