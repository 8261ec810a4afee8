"""The Python expressions inside a formula: which of their names are columns, and which are the caller's."""

import ast
import builtins
import importlib
import keyword
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from prevmeta.data.columns import named_column, suggest
from prevmeta.data.rows import show


@dataclass(frozen=True)
class Variable:
    """One way in which a formula uses a column: as it comes, or ``categorical`` as in C(name)."""

    name: str
    categorical: bool


@dataclass(frozen=True)
class ModuleName:
    """Stands for a module, which cannot be pickled."""

    name: str


def restore_modules(names: Mapping[str, object]) -> dict[str, object]:
    return {
        name: importlib.import_module(value.name) if isinstance(value, ModuleName) else value
        for name, value in names.items()
    }


def quoting_hint(formula: str, data: pd.DataFrame) -> str:
    """Advice for a formula that seems to use a column whose name is not a Python name."""
    for name in sorted((name for name in data.columns if isinstance(name, str)), key=len, reverse=True):
        awkward = not name.isidentifier() or keyword.iskeyword(name)
        if awkward and name.strip() and name in formula and f'"{name}"' not in formula and f"'{name}'" not in formula:
            return f'Write the column {show(name)} as Q("{name}").'
    return ""


class Resolver(ast.NodeTransformer):
    """Rewrites expressions so that every column has a safe alias, and notes what else they need.

    A column called C then leaves the function C() alone. ``aliases`` maps each alias to its variable,
    ``values`` holds each column, and ``constants`` the other objects taken from the ``caller``.
    """

    def __init__(self, formula: str, data: pd.DataFrame, caller: Mapping[str, Any]) -> None:
        self.formula, self.data, self.caller = formula, data, caller
        self.aliases: dict[str, Variable] = {}
        self.values: dict[str, object] = {}
        self.constants: dict[str, object] = {}
        # Whether some expression calls a method of a column, as in x.mean().
        self.needs_series = False
        self._bound: set[str] = set()
        self._in_setting = False

    def rewrite(self, code: str) -> str:
        tree = ast.parse(code.strip(), mode="eval")
        nodes = list(ast.walk(tree))
        self._bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
        self._bound |= {node.id for node in nodes if isinstance(node, ast.Name) and type(node.ctx) is ast.Store}
        return ast.unparse(self.visit(tree))

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._bound:
            return node
        if self._find_column(node.id):
            return self._alias(Variable(node.id, categorical=False))
        self._find_constant(node.id)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if isinstance(node.op, ast.BitXor) and isinstance(node.right, ast.Constant):
            raise ValueError("^ is not a power in a Python formula. Write I(x ** 2).")
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        if isinstance(node.value, ast.Name) and isinstance(self._outside(node.value.id), ModuleType):
            self._find_constant(node.value.id)
        else:
            self.needs_series = True
            node.value = self.visit(node.value)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        quoted = self._column_name(node)
        if quoted is not None:
            return self._alias(Variable(quoted, categorical=False))
        is_factor = isinstance(node.func, ast.Name) and node.func.id == "C"
        if isinstance(node.func, ast.Name):
            self._find_constant(node.func.id)
        else:
            node.func = self.visit(node.func)
        for place, argument in enumerate(node.args):
            name = self._column_name(argument) if is_factor and place == 0 else None
            if name is not None:
                node.args[place] = self._alias(Variable(name, categorical=True))
            else:
                node.args[place] = self._visit_setting(argument) if is_factor and place else self.visit(argument)
        for option in node.keywords:
            option.value = self._visit_setting(option.value)
        return node

    def _visit_setting(self, node: ast.expr) -> ast.expr:
        """In a setting, such as levels or knots, the caller's array is not a column whatever its length."""
        before, self._in_setting = self._in_setting, True
        visited: ast.expr = self.visit(node)
        self._in_setting = before
        return visited

    def _column_name(self, node: ast.expr) -> str | None:
        """The column that is written as ``name`` or ``Q("name")``."""
        match node:
            case ast.Name(id=name) if name not in self._bound and self._find_column(name):
                return name
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                if not self._find_column(name):
                    raise self._unknown(name)
                return name
            case ast.Call(func=ast.Name(id="Q")):
                raise ValueError('Q() in a formula must hold a column name in quotes, as in Q("mean age").')
        return None

    def _find_column(self, name: str) -> bool:
        if name in self.data.columns:
            self.values[name] = named_column(self.data, name)
            return True
        value = self.caller.get(name)
        if self._in_setting or not isinstance(value, pd.DataFrame | pd.Series | pd.Categorical | np.ndarray | list):
            return False
        if isinstance(value, pd.DataFrame) or (np.ndim(value) > 1 and len(value) == len(self.data)):
            raise ValueError(
                f"The formula uses the table {name}, whose rows cannot be kept in step with data. Put the "
                "columns in data, and name them in the formula."
            )
        if isinstance(value, pd.Series) or np.shape(value) == (len(self.data),):
            self.values[name] = value
            return True
        return False

    def _outside(self, name: str) -> object:
        return self.caller.get(name, np if name == "np" else None)

    def _find_constant(self, name: str) -> None:
        value = self._outside(name)
        if name in patsy.builtins.__all__ and not callable(value):
            return
        if value is not None or name in self.caller:
            self.constants[name] = ModuleName(value.__name__) if isinstance(value, ModuleType) else value
        elif name not in self._bound and not hasattr(builtins, name):
            raise self._unknown(name)

    def _alias(self, variable: Variable) -> ast.Name:
        known = {used: alias for alias, used in self.aliases.items()}
        alias = known.get(variable, f"_column_{len(known)}")
        self.aliases[alias] = variable
        return ast.Name(alias, ast.Load())

    def _unknown(self, name: str) -> ValueError:
        hint = quoting_hint(self.formula, self.data)
        if not hint and name in ("log", "log2", "log10", "exp", "sqrt"):
            hint = f"For the function, write np.{name}."
        if not hint and name in ("factor", "as_factor"):
            hint = "For categories, write C(name)."
        hint = hint or suggest(name, self.data.columns)
        return ValueError(f"The formula uses {show(name)}, which is not in data. {hint}")
