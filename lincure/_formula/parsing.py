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

    def columns(self, available: Iterable[str]) -> list[str]:
        """The columns used, by their own names."""
        return list(self.variables(available).values())

    @property
    def factors(self) -> list[str]:
        """The text of each factor of the terms, once."""
        return _factors_of(self.terms)

    def declared_factors(self) -> set[str]:
        """The variables that stand directly inside `C()`."""
        declared = set()
        for tree in self.code.values():
            match tree.body:
                case ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=variable), *_]):
                    declared.add(variable)
        return declared


def _factors_of(terms: Iterable[Any]) -> list[str]:
    return list(dict.fromkeys(factor.expr for term in terms for factor in term.factors))


def _is_call_of(name: str, node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == name


def quoted(source: str | tuple[str, ...]) -> str:
    """A formula as a message shows it."""
    text = repr(source)
    return text if len(text) <= 500 else f"{text[:200]}..."


def free_names(tree: ast.AST) -> list[ast.Name]:
    """The names in some code, less those that a comprehension or a lambda in it binds."""
    bound = set()
    for scope in ast.walk(tree):
        if isinstance(scope, ast.Lambda):
            own = {node.arg for node in ast.walk(scope.args) if isinstance(node, ast.arg)}
            inside = {*ast.walk(scope.body)}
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
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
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
        self._source = source
        self._part = part
        self._aliases: dict[str, str] = {}
        self._factors: dict[str, int] = {}
        self._code: dict[str, ast.Expression] = {}

    def refusal(self, reason: str) -> DataError:
        return DataError(f"The {self._part} formula {quoted(self._source)} {reason}")

    def label(self, text: str) -> str:
        factors = list(self._factors)
        names = {alias: name for name, alias in self._aliases.items()}

        def factor(stand_in: re.Match[str]) -> str:
            number = int(stand_in[1])
            return factors[number] if number < len(factors) else stand_in[0]

        text = _STAND_IN.sub(factor, text)
        return _ALIAS.sub(lambda match: names.get(match[0], match[0]), text)

    def read(self) -> ParsedFormula:
        skeleton = self._skeleton()
        marked = compat.expand(skeleton)
        if marked is None:
            raise self.refusal(
                "has an outcome or several parts. Give its right-hand side alone: the outcome is named by "
                "duration_col and event_col."
            )
        names = {f"_{mark}{j}_": expression for expression, j in self._factors.items() for mark in ("free", "const")}
        terms = compat.renamed(marked, names)
        constant = self._constant_terms(skeleton, marked, terms) if "_const" in skeleton else frozenset()
        return ParsedFormula(
            source=self._source,
            terms=Terms(terms),
            aliases={alias: name for name, alias in self._aliases.items()},
            code={expression: self._code[expression] for expression in _factors_of(terms) if expression in self._code},
            constant=constant,
        )

    def _skeleton(self) -> str:
        """The formula with its stand-ins, once it is known to be within the limits."""
        if isinstance(self._source, str):
            limits.require_at_most(len(self._source), limits.MAX_CHARACTERS, "characters")
            text = _QUOTED.sub(self._unquote, self._source)
        else:
            limits.require_at_most(len(self._source), limits.MAX_TERMS, "terms")
            text = " + ".join(["1", *map(self._alias, self._source)])
        words = list(self._words(text))
        limits.require_at_most(len(words), limits.MAX_OPERANDS, "names, numbers and operations")
        limits.check_code(self._code.values())
        skeleton = " ".join(words)
        limits.check_expansion(compat.postfix(skeleton))
        return skeleton

    def _alias(self, name: str) -> str:
        return self._aliases.setdefault(name, f"_column{len(self._aliases)}_")

    def _unquote(self, match: re.Match[str]) -> str:
        name = match["tick"] or match["call"]
        if name:
            return self._alias(name)
        return "const(" if match["spaced"] else match[0]

    def _words(self, text: str, depth: int = 0) -> Iterator[str]:
        """The operators of `text`, with stand-ins that say whether each factor is inside `const()`."""
        mark = "const" if depth else "free"
        previous = ""
        for kind, token in compat.tokens(text):
            const = re.fullmatch(r"const\((.*)\)", token, re.DOTALL)
            if kind == "python" and const:
                limits.require_at_most(depth, 3, "const() inside one another")
                if self._part != "latency":
                    raise self.refusal(
                        "uses const(), which is for the latency part: an effect on incidence is one number already. "
                        "Write the term without const()."
                    )
                inside = const[1].strip() or "1"  # an empty const() is refused as the intercept is
                yield "("
                yield from self._words(inside, depth + 1)
                yield ")"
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
            self._code[expression] = ast.parse(expression, mode="eval")
            if any(_is_call_of("const", node) for node in ast.walk(self._code[expression])):
                raise self.refusal(
                    f"has const() inside {self.label(expression)!r}. Put it round the whole term, as in "
                    "const(np.log(age))."
                )
        return self._factors.setdefault(expression, len(self._factors))

    def _constant_terms(self, skeleton: str, marked: Terms, terms: list[Any]) -> frozenset[str]:
        constant = set()
        for stand_in, term in zip(marked, terms, strict=True):
            inside = [f.expr.startswith("_const") for f in stand_in.factors if _STAND_IN.fullmatch(f.expr)]
            name = self.label(str(term))
            if any(inside) and not all(inside):
                raise self.refusal(
                    f"has only part of the term {name!r} inside const(). Write const({name}) for a constant effect, "
                    f"or {name} for one that varies with time."
                )
            if terms.count(term) > 1:
                raise self.refusal(
                    f"has the term {name!r} both inside const() and outside it. Keep one of them. Note that a*b "
                    "stands for a + b + a:b."
                )
            if any(inside):
                constant.add(str(term))
        unmarked = compat.expand(skeleton.replace("_const", "_free"))
        if unmarked is None or len(unmarked) != len(terms):
            raise self.refusal("subtracts a term across const(). Subtract it where it was added, as in const(a*b - a).")
        return frozenset(constant)
