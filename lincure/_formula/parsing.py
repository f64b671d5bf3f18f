"""Parse a formula or a list of names, and find the columns it uses, without running any of it."""

import ast
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from lincure._formula import formulaic_compat as compat
from lincure._formula import limits
from lincure._formula.formulaic_compat import Terms
from lincure.errors import DataError

# A quoted name, as `name` or Q("name"); or a string, which is matched only so that it is passed over.
_QUOTED = re.compile(
    r"""`(?P<tick>[^`]+)`|\bQ\((?P<mark>["'])(?P<call>.{1,999}?)(?P=mark)\)|"(?:\\.|[^"\\])*"?|'(?:\\.|[^'\\])*'?"""
    r"""|(?P<spaced>\bconst\s+\()"""
)
_ALIAS = re.compile(r"\b_column\d+_")
_STAND_IN = re.compile(r"\b_(?:free|const)(\d+)_")
_BUILTINS = {"abs", "bool", "float", "int", "max", "min", "round", "str"}


@dataclass(frozen=True)
class ParsedFormula:
    """A formula in which awkward column names stand under plain aliases."""

    source: str | tuple[str, ...]
    terms: Terms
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
        names = [name for name in compat.looked_up(self.terms) if name not in self.code]
        functions = (compat.FUNCTIONS.keys() | _BUILTINS) - set(available)
        for tree in self.code.values():
            called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
            names += [node.id for node in free_names(tree) if id(node) not in called and node.id not in functions]
        return {name: self.aliases.get(name, name) for name in names}

    def declared_factors(self) -> set[str]:
        """The variables that stand directly inside `C()`."""
        calls = [tree.body for tree in self.code.values() if isinstance(tree.body, ast.Call)]
        firsts = [call.args[0] for call in calls if call.args and getattr(call.func, "id", "") == "C"]
        return {first.id for first in firsts if isinstance(first, ast.Name)}


def quoted(source: str | tuple[str, ...]) -> str:
    """A formula as a message shows it."""
    return text if len(text := repr(source)) <= 500 else f"{text[:200]}..."


def free_names(tree: ast.AST) -> list[ast.Name]:
    """The names in some code, less those that a comprehension or a lambda in it binds."""
    bound = set()
    for scope in ast.walk(tree):
        if isinstance(scope, ast.Lambda):
            own, inside = (
                {node.arg for node in ast.walk(scope.args) if isinstance(node, ast.arg)},
                {*ast.walk(scope.body)},
            )
        elif isinstance(scope, ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp):
            own = {node.id for loop in scope.generators for node in ast.walk(loop.target) if isinstance(node, ast.Name)}
            inside = {*ast.walk(scope)} - {*ast.walk(scope.generators[0].iter)}
        else:
            continue
        bound |= {node for node in inside if isinstance(node, ast.Name) and node.id in own}
    return [node for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in bound]


def parse(source: Any, part: str) -> ParsedFormula:
    """`source` is a formulaic formula, as text or as an object, or column names."""
    if compat.is_terms(source):
        return _parse(compat.text_of(source), part)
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
    except limits.LimitError as error:
        raise reader.refusal(str(error)) from None
    except RecursionError:  # Python's own parser gave up before the depth could be counted
        raise reader.refusal(f"is past the limit of {limits.MAX_DEPTH} operations inside one another.") from None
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
        return DataError(f"The {self._part} formula {quoted(self._source)} {reason}")

    def label(self, text: str) -> str:
        factors, names = list(self._factors), {key: name for name, key in self._aliases.items()}
        text = _STAND_IN.sub(lambda m: factors[int(m[1])] if int(m[1]) < len(factors) else m[0], text)
        return _ALIAS.sub(lambda match: names.get(match[0], match[0]), text)

    def read(self) -> ParsedFormula:
        if isinstance(self._source, str):
            limits.require_at_most(len(self._source), limits.MAX_CHARACTERS, "characters")
            text = _QUOTED.sub(self._unquote, self._source)
        else:
            limits.require_at_most(len(self._source), limits.MAX_TERMS, "terms")
            text = " + ".join(["1", *map(self._alias, self._source)])
        words = list(self._words(text))
        limits.require_at_most(len(words), limits.MAX_OPERANDS, "names, numbers and operations")
        limits.check_code(self._code.values())
        limits.check_expansion(compat.postfix(skeleton := " ".join(words)))
        if (marked := compat.expand(skeleton)) is None:
            raise self.refusal(
                "has an outcome or several parts. Give its right-hand side alone: the outcome is named by "
                "duration_col and event_col."
            )
        names = {f"_{mark}{j}_": expression for expression, j in self._factors.items() for mark in ("free", "const")}
        terms = compat.renamed(marked, names)
        constant = self._constant_terms(skeleton, marked, terms) if "_const" in skeleton else frozenset()
        used = dict.fromkeys(f.expr for term in terms for f in term.factors)
        return ParsedFormula(
            self._source,
            Terms(terms),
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

    def _words(self, text: str, depth: int = 0) -> Iterator[str]:
        """The operators of `text`, with stand-ins that say whether each factor is inside `const()`."""
        mark, previous = "const" if depth else "free", ""
        for kind, token in compat.tokens(text):
            if kind == "python" and (inner := re.fullmatch(r"const\((.*)\)", token, re.DOTALL)):
                limits.require_at_most(depth, 3, "const() inside one another")
                if self._part != "latency":
                    raise self.refusal(
                        "uses const(), which is for the latency part: an effect on incidence is one number already. "
                        "Write the term without const()."
                    )
                yield from ("(", *self._words(inner[1].strip() or "1", depth + 1), ")")
            elif kind in ("name", "python"):
                yield f"_{mark}{self._number(kind, token)}_"
            elif mark == "const" and token in ("0", "1") and previous not in ("**", "^"):
                raise self.refusal(
                    "has the intercept, or nothing, inside const(). The baseline hazard always varies with time: put "
                    'only covariates there. For a constant baseline use method="piecewise" with knots=1.'
                )
            elif kind == "operator" and token == "in":
                yield "%in%"
            elif re.fullmatch(r"[\d.]+|[^\w\s`'\"{}%\\]+", token):
                yield token
            else:
                raise ValueError(f"{token} is not a term or an operator.")
            previous = token

    def _number(self, kind: str, token: str) -> int:
        expression = compat.tidy_code(token) if kind == "python" else token
        if kind == "python":
            self._code[expression] = tree = ast.parse(expression, mode="eval")
            if any(isinstance(node, ast.Call) and getattr(node.func, "id", "") == "const" for node in ast.walk(tree)):
                raise self.refusal(
                    f"has const() inside {self.label(expression)!r}. Put it round the whole term, as in "
                    "const(np.log(age))."
                )
        return self._factors.setdefault(expression, len(self._factors))

    def _constant_terms(self, skeleton: str, marked: Terms, terms: list[Any]) -> frozenset[str]:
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
        if len(compat.expand(skeleton.replace("_const", "_free")) or ()) != len(terms):
            raise self.refusal("subtracts a term across const(). Subtract it where it was added, as in const(a*b - a).")
        return frozenset(constant)
