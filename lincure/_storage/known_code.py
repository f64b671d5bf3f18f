"""Decide whether a formula is safe to run. A formula is Python code, and one from a file is a stranger's."""

import ast

import numpy as np

from lincure._formula.parsing import ParsedFormula

_NUMERIC_TRANSFORMS = {"bs", "cc", "cr", "cs", "poly", "center", "scale", "standardize"}
_FUNCTIONS = {
    *("C", "I", *_NUMERIC_TRANSFORMS),
    *("log", "log2", "log10", "exp", "exp2", "abs"),
    *("Treatment", "Sum", "Helmert", "Diff", "Poly"),
}
_ATTRIBUTES = {
    "np": {name for name, value in vars(np).items() if isinstance(value, np.ufunc)}
    | {"where", "clip", "round", "digitize", "isin", "pi", "e", "inf"},
    "contr": {"treatment", "SAS", "sum", "helmert", "diff", "poly", "custom"},
}
_PLAIN_SYNTAX = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple, ast.Dict),
    *(ast.operator, ast.unaryop, ast.cmpop, ast.Load),
)


def unknown_code(formula: ParsedFormula, variables: set[str]) -> str | None:
    """The first expression that is more than arithmetic and known transforms on `variables`, if any."""
    for expression, tree in formula.code.items():
        if not _is_known(tree, variables):
            return formula.label(expression)
    return None


def _is_known(node: ast.AST, variables: set[str]) -> bool:
    match node:
        case ast.Name(id=name):
            return name in variables or name in _FUNCTIONS
        case ast.Attribute(value=ast.Name(id=module), attr=attribute):
            return module not in variables and attribute in _ATTRIBUTES.get(module, ())
        case ast.Constant(value=value):
            return value is None or isinstance(value, int | float | str | bytes)
        case ast.Call(func=ast.Name(id=name)) if name in _NUMERIC_TRANSFORMS:
            # The only text that these take is an option, such as "extend".
            given = [*node.args, *(keyword.value for keyword in node.keywords)]
            constants = [argument.value for argument in given if isinstance(argument, ast.Constant)]
            known = all(value.isalpha() for value in constants if isinstance(value, str))
        case ast.Call(func=function):
            known = isinstance(function, ast.Attribute) or getattr(function, "id", None) in _FUNCTIONS
        case ast.keyword(arg=keyword):
            known = keyword is not None and not keyword.startswith("_")
        case _:
            known = isinstance(node, _PLAIN_SYNTAX)
    return known and all(_is_known(child, variables) for child in ast.iter_child_nodes(node))
