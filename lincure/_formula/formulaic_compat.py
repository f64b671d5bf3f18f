"""All use of formulaic. Some of it goes past the documented interface, so pyproject.toml pins the minor version."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.materializers.types import FactorValues
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.sanitize_tokens import sanitize_tokens
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import ASTNode, Factor, Term, Token
from formulaic.transforms import TRANSFORMS

from lincure._formula.transform_states import Arguments, BSpline, CubicSpline, Polynomials, Scaling, State
from lincure._support.types import Floats

Terms: TypeAlias = SimpleFormula
"""A sequence of terms. Each has `factors`, and a factor's text is its `expr`."""
FUNCTIONS: dict[str, Any] = TRANSFORMS
"""What a formula may name beside the columns."""
_LEARNERS = {
    "center": Scaling,
    "scale": Scaling,
    "standardize": Scaling,
    "cr": CubicSpline,
    "cc": CubicSpline,
    "bs": BSpline,
    "poly": Polynomials,
}
_SIGNATURES = {name: inspect.signature(TRANSFORMS[name]) for name in (*_LEARNERS, "C", "hashed")}


# Parsing


def tokens(text: str) -> Iterator[tuple[str, str]]:
    """Each token's kind ("name", "python", "operator", "value" or "context"), and its text."""
    return ((token.kind.value, token.token) for token in tokenize(text))


def tidy_code(code: str) -> str:
    """Python code as formulaic writes it in the name of a column."""
    return next(iter(sanitize_tokens([Token(code, kind="python")]))).token


def postfix(text: str) -> list[tuple[str, int]]:
    """The operators of a formula, each after its operands and with the number of them. Nothing is expanded."""
    found = []
    waiting = [DefaultFormulaParser().get_ast(text)]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ASTNode):
            operands = list(node.args)
            found.append((node.operator.symbol, len(operands)))
            waiting += operands
        elif node is not None:
            found.append((node.token, 0))
    return found[::-1]


def expand(text: str) -> Terms | None:
    """The terms of a right-hand side; `None` if the formula has an outcome or several parts."""
    formula = Formula(text)
    return formula if isinstance(formula, SimpleFormula) else None


def renamed(terms: Terms, names: dict[str, str]) -> list[Any]:
    """The terms with other `names` for their factors. formulaic will look these up, and evaluate none."""
    factors = {old: Factor(new, eval_method="lookup") for old, new in names.items()}
    return [Term([factors.get(factor.expr, factor) for factor in term.factors]) for term in terms]


def looked_up(terms: Terms) -> list[str]:
    """The factors that are not literal numbers."""
    return [factor.expr for term in terms for factor in term.factors if factor.eval_method.value == "lookup"]


def is_terms(source: object) -> bool:
    return isinstance(source, SimpleFormula)


def text_of(terms: Terms) -> str:
    """formulaic's own text leaves out the backticks and braces that its parser needs."""
    forms = {"lookup": "`{}`", "python": "{{{}}}", "literal": "{}"}
    texts = ["0"]  # the intercept is among the terms, if there is one
    for term in terms:
        texts.append(":".join(forms[factor.eval_method.value].format(factor.expr) for factor in term.factors))
    return " + ".join(texts)


# Transforms


@dataclass(frozen=True)
class Call:
    """A call of one of formulaic's transforms, less the data that are its first argument."""

    name: str
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]

    @staticmethod
    def name_of(function: Callable[..., Any]) -> str | None:
        """`None` for a function that neither learns from the data nor makes levels."""
        return next((name for name in _SIGNATURES if TRANSFORMS[name] is function), None)

    @property
    def options(self) -> Arguments:
        bound = _SIGNATURES[self.name].bind(None, *self.arguments, **self.keywords)
        bound.apply_defaults()
        return bound.arguments

    @property
    def learns(self) -> type[State] | None:
        if self.options.get("raw"):  # plain powers
            return None
        return _LEARNERS.get(self.name)  # type: ignore[return-value]

    def learn(self, data: Any) -> State:
        state: dict[str, Any] = {}
        TRANSFORMS[self.name](data, *self.arguments, **self.keywords, _state=state)
        return _own_state(state)

    def apply(self, data: Any, state: State | None) -> Any:
        kept = {} if state is None else {"_state": _formulaic_state(state)}
        return TRANSFORMS[self.name](data, *self.arguments, **self.keywords, **kept)


def _own_state(state: dict[str, Any]) -> State:
    """What a transform left in its `_state`."""
    if "ddof" in state:
        return Scaling(centre=_numbers(state["center"]), spread=_numbers(state["scale"]))
    if "alpha" in state:
        return Polynomials(means=_by_degree(state["alpha"]), norms=_by_degree(state["norms2"]))
    if "cyclic" in state:
        return CubicSpline(_numbers(state["knots"]), _numbers(state["constraints"]))
    return BSpline(_numbers(state["knots"]))


def _numbers(values: Any) -> Any:
    return None if values is None else np.array(values, dtype=float)


def _by_degree(values: dict[int, float]) -> Floats:
    return _numbers([values[degree] for degree in range(len(values))])


def _formulaic_state(state: State) -> dict[str, Any]:
    if isinstance(state, Scaling):
        return {"center": state.centre, "scale": state.spread}
    if isinstance(state, Polynomials):
        return {"alpha": dict(enumerate(state.means)), "norms2": dict(enumerate(state.norms))}
    spline = {"lower_bound": state.knots[0], "upper_bound": state.knots[-1], "knots": state.knots.tolist()}
    if isinstance(state, CubicSpline):
        spline["constraints"] = state.constraints
    return spline


# Factors and matrices


def unwrapped(value: Any) -> Any:
    """A value without the proxy in which formulaic's transforms return it."""
    return unwrapped(value.__wrapped__) if hasattr(value, "__formulaic_metadata__") else value


def with_cells(value: Any, cells: Any) -> Any:
    """`cells`, to be encoded as `value` would have been."""
    if unwrapped(value) is value:
        return cells
    return FactorValues(cells, metadata=value.__formulaic_metadata__)


def is_declared_factor(value: Any) -> bool:
    metadata = getattr(value, "__formulaic_metadata__", None)
    return metadata is not None and metadata.kind is Factor.Kind.CATEGORICAL


@dataclass(frozen=True)
class Matrix:
    """A design matrix with its columns' names, each term's columns, and each factor's levels."""

    values: Floats
    names: list[str]
    groups: dict[str, list[int]]
    levels: dict[str, list[Any]]


def model_matrix(terms: Terms, factors: dict[str, Any], levels: dict[str, list[Any]], n_rows: int) -> Matrix:
    """Encode evaluated `factors`. One that has no entry in `levels` takes those that it holds."""
    spec = ModelSpec(
        formula=terms,
        na_action="ignore",  # type: ignore[arg-type]
        output="numpy",
        encoder_state={key: (Factor.Kind.CATEGORICAL, {"categories": known}) for key, known in levels.items()},
    )
    built = spec.get_model_matrix(pd.DataFrame(np.empty((n_rows, 0))), context=factors)
    spec = built.model_spec
    return Matrix(
        np.asarray(built, dtype=float),
        list(spec.column_names),
        {str(term): list(indices) for term, indices in spec.term_indices.items()},
        {key: state["categories"] for key, (_, state) in spec.encoder_state.items() if state},
    )
