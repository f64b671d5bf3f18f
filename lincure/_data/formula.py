"""Parse a formula or a list of names, and find the columns it uses, without running any of it."""

import ast
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS

from lincure.errors import DataError

# A quoted name, as `name` or Q("name"); or a string, which is matched only so that it is passed over.
_QUOTED = re.compile(r"""`(?P<tick>[^`]+)`|\bQ\((?P<mark>["'])(?P<call>.+?)(?P=mark)\)|"[^"]*"|'[^']*'""")
_ALIAS = re.compile(r"\b_column\d+_")
_BUILTINS = {"abs", "bool", "float", "int", "max", "min", "round", "str"}


@dataclass(frozen=True)
class ParsedFormula:
    """A formula in which awkward column names stand under plain aliases."""

    source: str | tuple[str, ...]
    terms: SimpleFormula
    aliases: dict[str, str]
    code: dict[str, ast.Expression]
    """The factors that are Python expressions."""

    def label(self, text: str) -> str:
        """`text` with the columns' own names in place of their aliases."""
        return _ALIAS.sub(lambda match: self.aliases.get(match[0], match[0]), text)

    def variables(self, available: Iterable[str]) -> dict[str, str]:
        """The columns used, by the name under which the formula knows each."""
        names = [f.expr for term in self.terms for f in term.factors if f.eval_method.value == "lookup"]
        functions = (TRANSFORMS.keys() | _BUILTINS) - set(available)
        for tree in self.code.values():
            called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
            used = [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and id(node) not in called]
            names += [name for name in used if name not in functions]
        return {name: self.aliases.get(name, name) for name in names}

    def declared_factors(self) -> set[str]:
        """The variables that stand directly inside `C()`."""
        calls = [tree.body for tree in self.code.values() if isinstance(tree.body, ast.Call)]
        firsts = [call.args[0] for call in calls if call.args and getattr(call.func, "id", "") == "C"]
        return {first.id for first in firsts if isinstance(first, ast.Name)}


def parse(source: Any, part: str) -> ParsedFormula:
    """`source` is a formulaic formula, as text or as an object, or column names."""
    if isinstance(source, SimpleFormula):
        return _parse(_formula_text(source), part)
    if isinstance(source, str):
        return _parse(source, part)
    if not isinstance(source, Iterable):
        raise DataError(f'{part}= must be a formula such as "age + sex", or a list of column names; got {source!r}.')
    names = tuple(map(str, source))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(f"The name {repeated[0]!r} is repeated in {part}=. List each column once.")
    return _parse(names, part)


@lru_cache(maxsize=64)  # simulations and cross-validation fit one formula many times
def _parse(source: str | tuple[str, ...], part: str) -> ParsedFormula:
    keys: dict[str, str] = {}

    def alias(name: str) -> str:
        return keys.setdefault(name, f"_column{len(keys)}_")

    if isinstance(source, str):
        text = _QUOTED.sub(lambda m: alias(m["tick"] or m["call"]) if m["tick"] or m["call"] else m[0], source)
    else:
        text = " + ".join(["1", *map(alias, source)])
    try:
        terms = Formula(text)
        if not isinstance(terms, SimpleFormula):
            raise DataError(
                f"The {part} formula {source!r} has an outcome or several parts. Give its right-hand side alone: "
                "the outcome is named by duration_col and event_col."
            )
        expressions = [f.expr for term in terms for f in term.factors if f.eval_method.value == "python"]
        code = {expression: ast.parse(expression, mode="eval") for expression in expressions}
    except (FormulaicError, SyntaxError) as error:
        raise DataError(
            f"The {part} formula {source!r} cannot be read: {str(error).splitlines()[0]} Put backticks round a name "
            "that has spaces or symbols or is a Python keyword, as in `tumour size`, or pass a list of names."
        ) from None
    if not any(str(term) == "1" for term in terms):
        raise DataError(
            f'The {part} formula {source!r} has no intercept, and both parts need one. Remove "0 +" or "- 1".'
        )
    return ParsedFormula(source, terms, {key: name for name, key in keys.items()}, code)


def _formula_text(formula: SimpleFormula) -> str:
    """formulaic's own text leaves out the backticks and braces that its parser needs."""
    templates = {"lookup": "`{}`", "python": "{{{}}}", "literal": "{}"}
    return " + ".join(
        ["0", *(":".join(templates[f.eval_method.value].format(f.expr) for f in t.factors) for t in formula)]
    )
