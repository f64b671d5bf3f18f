"""The terms of a formula that lie behind some columns, and the formula written again without them."""

import ast
import re
from collections.abc import Collection, Iterable
from typing import Any

from lincure._formula.parsing import ParsedFormula, parse

Formula = str | list[str]


def terms_of(formula: ParsedFormula) -> list[Any]:
    """All but the intercept."""
    return [term for term in formula.terms if str(term) != "1"]


def label(formula: ParsedFormula, term: Any) -> str:
    return formula.label(str(term))


def behind(formula: ParsedFormula, columns: Iterable[str]) -> list[Any]:
    """The term of each column. A column is named by its term's factors, each perhaps with a level in brackets."""
    # A level may hold any text, so the term `a` would match the column a[x]:b[y] too, if it came first.
    longest_first = sorted(terms_of(formula), key=lambda term: (-len(term.factors), -len(label(formula, term))))
    found = []
    for column in columns:
        matching = [term for term in longest_first if _is_column_of(formula, term, column)]
        if matching and matching[0] not in found:
            found.append(matching[0])
    return found


def _is_column_of(formula: ParsedFormula, term: Any, column: str) -> bool:
    factors = [re.escape(formula.label(factor.expr)) + r"(\[.*\])?" for factor in term.factors]
    return re.fullmatch(":".join(factors), column, re.DOTALL) is not None


def variables(formula: ParsedFormula, term: Any, available: Iterable[str]) -> list[str]:
    """The columns of the data that a term uses."""
    alone = parse(_source(formula, [term]), "latency")
    return list(alone.variables(available).values())


def with_interactions(formula: ParsedFormula, terms: Collection[Any]) -> list[Any]:
    """These terms, and the interactions that hold them."""
    return [whole for whole in terms_of(formula) if any(_factors(term) <= _factors(whole) for term in terms)]


def _factors(term: Any) -> set[str]:
    return {factor.expr for factor in term.factors}


def without(formula: ParsedFormula, dropped: Collection[Any]) -> Formula:
    """The formula less these terms, in the form in which it was given."""
    return _source(formula, [term for term in terms_of(formula) if term not in dropped])


def _source(formula: ParsedFormula, terms: list[Any]) -> Formula:
    if not terms:
        return "1"
    if isinstance(formula.source, str):
        return " + ".join(_term_text(formula, term) for term in terms)
    return [label(formula, term) for term in terms]


def _term_text(formula: ParsedFormula, term: Any) -> str:
    text = ":".join(_factor_text(formula, factor.expr) for factor in term.factors)
    return f"const({text})" if str(term) in formula.constant else text


def _factor_text(formula: ParsedFormula, expression: str) -> str:
    """With the columns' own names, and in braces if it is code other than a call."""
    text = re.sub(r"\w+", lambda word: _as_written(formula, word[0]), expression)
    if expression not in formula.code:
        return text
    body = formula.code[expression].body
    is_call = isinstance(body, ast.Call) and re.fullmatch(r"[\w.]+", ast.unparse(body.func))
    return text if is_call else f"{{{text}}}"


def _as_written(formula: ParsedFormula, word: str) -> str:
    if word not in formula.aliases:
        return word
    name = formula.aliases[word]
    return f"Q({name!r})" if "`" in name else f"`{name}`"
