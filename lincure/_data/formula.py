"""Parse a formula or a list of names, and find the columns it uses, without running any of it."""

import ast
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.parser.algos.sanitize_tokens import sanitize_tokens
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Factor, Term, Token
from formulaic.transforms import TRANSFORMS

from lincure.errors import DataError

# A quoted name, as `name` or Q("name"); or a string, which is matched only so that it is passed over.
_QUOTED = re.compile(
    r"""`(?P<tick>[^`]+)`|\bQ\((?P<mark>["'])(?P<call>.+?)(?P=mark)\)|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
    r"""|(?P<spaced>\bconst\s+\()"""
)
_ALIAS = re.compile(r"\b_column\d+_")
_STAND_IN = re.compile(r"\b_(?:free|const)(\d+)_")
_BUILTINS = {"abs", "bool", "float", "int", "max", "min", "round", "str"}


@dataclass(frozen=True)
class ParsedFormula:
    """A formula in which awkward column names stand under plain aliases."""

    source: str | tuple[str, ...]
    terms: SimpleFormula
    """As they would be without `const()`. formulaic looks every factor up by its text, and so evaluates none."""
    aliases: dict[str, str]
    code: dict[str, ast.Expression]
    """The factors that are Python expressions."""
    constant: frozenset[str] = frozenset()
    """The terms that stood inside `const()`."""

    def label(self, text: str) -> str:
        """`text` with the columns' own names in place of their aliases."""
        return _ALIAS.sub(lambda match: self.aliases.get(match[0], match[0]), text)

    def variables(self, available: Iterable[str]) -> dict[str, str]:
        """The columns used, by the name under which the formula knows each."""
        looked_up = [f.expr for term in self.terms for f in term.factors if f.eval_method.value == "lookup"]
        names = [name for name in looked_up if name not in self.code]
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
    reader = _Reader(source, part)
    try:
        formula = reader.read()
    except DataError:
        raise
    except Exception as error:  # formulaic's parser lets many kinds through
        reason = reader.label(next(iter(str(error).splitlines()), ""))
        raise reader.refusal(
            f"cannot be read: {reason} Put backticks round a name that has spaces or symbols or is a Python keyword, "
            "as in `tumour size`, or pass a list of names."
        ) from None
    if not any(str(term) == "1" for term in formula.terms):
        raise reader.refusal('has no intercept, and both parts need one. Remove "0 +" or "- 1".')
    return formula


class _Reader:
    """formulaic's parser runs some of the code that it is given, so it gets a stand-in name for every factor."""

    def __init__(self, source: str | tuple[str, ...], part: str) -> None:
        self._source, self._part = source, part
        self._aliases: dict[str, str] = {}
        self._factors: dict[str, int] = {}
        self._code: dict[str, ast.Expression] = {}

    def refusal(self, reason: str) -> DataError:
        return DataError(f"The {self._part} formula {self._source!r} {reason}")

    def label(self, text: str) -> str:
        factors, names = list(self._factors), {key: name for name, key in self._aliases.items()}
        text = _STAND_IN.sub(lambda m: factors[int(m[1])] if int(m[1]) < len(factors) else m[0], text)
        return _ALIAS.sub(lambda match: names.get(match[0], match[0]), text)

    def read(self) -> ParsedFormula:
        if isinstance(self._source, str):
            text = _QUOTED.sub(self._unquote, self._source)
        else:
            text = " + ".join(["1", *map(self._alias, self._source)])
        skeleton = " ".join(self._words(text, "free"))
        marked = Formula(skeleton)
        if not isinstance(marked, SimpleFormula):
            raise self.refusal(
                "has an outcome or several parts. Give its right-hand side alone: the outcome is named by "
                "duration_col and event_col."
            )
        factors = [Factor(expression, eval_method="lookup") for expression in self._factors]
        terms = [
            Term([factors[int(m[1])] if (m := _STAND_IN.fullmatch(f.expr)) else f for f in term.factors])
            for term in marked
        ]
        constant = self._constant_terms(skeleton, marked, terms) if "_const" in skeleton else frozenset()
        used = dict.fromkeys(f.expr for term in terms for f in term.factors)
        return ParsedFormula(
            self._source,
            SimpleFormula(terms),
            {key: name for name, key in self._aliases.items()},
            {expression: self._code[expression] for expression in used if expression in self._code},
            constant,
        )

    def _alias(self, name: str) -> str:
        return self._aliases.setdefault(name, f"_column{len(self._aliases)}_")

    def _unquote(self, match: re.Match[str]) -> str:
        if name := match["tick"] or match["call"]:
            return self._alias(name)
        return "const(" if match["spaced"] else match[0]

    def _words(self, text: str, mark: str) -> Iterator[str]:
        """The operators of `text`, with stand-ins that say whether each factor is inside `const()`."""
        previous = ""
        for token in tokenize(text):
            if token.kind is Token.Kind.PYTHON and (inner := re.fullmatch(r"const\((.*)\)", token.token, re.DOTALL)):
                if self._part != "latency":
                    raise self.refusal(
                        "uses const(), which is for the latency part: an effect on incidence is one number already. "
                        "Write the term without const()."
                    )
                yield from ("(", *self._words(inner[1].strip() or "1", "const"), ")")
            elif token.kind in (Token.Kind.NAME, Token.Kind.PYTHON):
                yield f"_{mark}{self._number(token)}_"
            elif mark == "const" and token.token in ("0", "1") and previous not in ("**", "^"):
                raise self.refusal(
                    "has the intercept, or nothing, inside const(). The baseline hazard always varies with time: put "
                    'only covariates there. For a constant baseline use method="piecewise" with knots=1.'
                )
            elif token.kind is Token.Kind.OPERATOR and token.token == "in":
                yield "%in%"
            elif re.fullmatch(r"[\d.]+|[^\w\s`'\"{}%\\]+", token.token):
                yield token.token
            else:
                raise ValueError(f"{token.token} is not a term or an operator.")
            previous = token.token

    def _number(self, token: Token) -> int:
        expression = next(iter(sanitize_tokens([token]))).token
        if token.kind is Token.Kind.PYTHON:
            self._code[expression] = tree = ast.parse(expression, mode="eval")
            if any(isinstance(node, ast.Call) and getattr(node.func, "id", "") == "const" for node in ast.walk(tree)):
                raise self.refusal(
                    f"has const() inside {self.label(expression)!r}. Put it round the whole term, as in "
                    "const(np.log(age))."
                )
        return self._factors.setdefault(expression, len(self._factors))

    def _constant_terms(self, skeleton: str, marked: SimpleFormula, terms: list[Term]) -> frozenset[str]:
        constant = set()
        for stand_in, term in zip(marked, terms, strict=True):
            marks = {f.expr.startswith("_const") for f in stand_in.factors if _STAND_IN.fullmatch(f.expr)}
            name = self.label(str(term))
            if len(marks) > 1:
                raise self.refusal(
                    f"has only part of the term {name!r} inside const(). Write const({name}) for a constant effect, "
                    f"or {name} for one that varies with time."
                )
            if terms.count(term) > 1:
                raise self.refusal(
                    f"has the term {name!r} both inside const() and outside it. Keep one of them. Note that a*b "
                    "stands for a + b + a:b."
                )
            if marks == {True}:
                constant.add(str(term))
        if len(Formula(skeleton.replace("_const", "_free"))) != len(terms):
            raise self.refusal("subtracts a term across const(). Subtract it where it was added, as in const(a*b - a).")
        return frozenset(constant)


def _formula_text(formula: SimpleFormula) -> str:
    """formulaic's own text leaves out the backticks and braces that its parser needs."""
    templates = {"lookup": "`{}`", "python": "{{{}}}", "literal": "{}"}
    return " + ".join(
        ["0", *(":".join(templates[f.eval_method.value].format(f.expr) for f in t.factors) for t in formula)]
    )
