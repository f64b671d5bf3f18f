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
    patterns = {
        term: ":".join(re.escape(formula.label(factor.expr)) + r"(\[.*\])?" for factor in term.factors)
        for term in sorted(terms_of(formula), key=lambda term: (-len(term.factors), -len(label(formula, term))))
    }
    found = (next((t for t, text in patterns.items() if re.fullmatch(text, name, re.S)), None) for name in columns)
    return list(dict.fromkeys(term for term in found if term is not None))


def variables(formula: ParsedFormula, term: Any, available: Iterable[str]) -> list[str]:
    """The columns of the data that a term uses."""
    return list(parse(_source(formula, [term]), "latency").variables(available).values())


def without(formula: ParsedFormula, dropped: Collection[Any]) -> Formula:
    """The formula less these terms and the interactions that hold them, in the form in which it was given."""
    gone = [{factor.expr for factor in term.factors} for term in dropped]
    return _source(formula, [t for t in terms_of(formula) if not any(g <= {f.expr for f in t.factors} for g in gone)])


def held_constant(formula: ParsedFormula, held: Collection[Any]) -> str:
    """The formula with these terms inside `const()`."""
    return _text(formula, terms_of(formula), held)


def _source(formula: ParsedFormula, terms: list[Any]) -> Formula:
    if terms and not isinstance(formula.source, str):
        return [label(formula, term) for term in terms]
    return _text(formula, terms, ())


def _text(formula: ParsedFormula, terms: list[Any], held: Collection[Any]) -> str:
    def write(term: Any) -> str:
        text = ":".join(_factor_text(formula, factor.expr) for factor in term.factors)
        return f"const({text})" if term in held or str(term) in formula.constant else text

    return " + ".join(map(write, terms)) or "1"


def _factor_text(formula: ParsedFormula, expression: str) -> str:
    text = re.sub(r"\w+", lambda word: _quoted(formula.aliases.get(word[0])) or word[0], expression)
    if expression not in formula.code:
        return text
    body = formula.code[expression].body
    is_call = isinstance(body, ast.Call) and re.fullmatch(r"[\w.]+", ast.unparse(body.func))
    return text if is_call else f"{{{text}}}"


def _quoted(name: str | None) -> str | None:
    return name and (f"Q({name!r})" if "`" in name else f"`{name}`")
