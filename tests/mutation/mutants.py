"""Small wrong versions of a source file, and how to put one in place in a running process."""

import ast
import copy
import gc
import sys
from collections import Counter
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType

from tests.support import ROOT

SOURCE = ROOT / "hil" / "control"
COMPARISONS = {
    ast.Lt: (ast.LtE, ast.GtE),
    ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
}
OPERATORS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.Mod: ast.Mult,
    ast.Pow: ast.Mult,
    ast.BitOr: ast.BitAnd,
    ast.BitAnd: ast.BitOr,
    ast.And: ast.Or,
    ast.Or: ast.And,
}
CALLS = {"min": "max", "max": "min", "any": "all", "all": "any"}


def _with(node, **fields):
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def changes(node):
    """What may stand in a node's place."""
    match node:
        case ast.Compare(ops=ops):
            for index, op in enumerate(ops):
                for other in COMPARISONS[type(op)]:
                    yield _with(node, ops=[*ops[:index], other(), *ops[index + 1 :]])
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in OPERATORS:
            yield _with(node, op=OPERATORS[type(op)]())
        case ast.UnaryOp(op=ast.Not() | ast.USub(), operand=operand) | ast.Call(ast.Name("abs"), [operand]):
            yield operand
        case ast.Call(func=ast.Name(name)) if name in CALLS:
            yield _with(node, func=ast.Name(CALLS[name], ast.Load()))
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield ast.Constant(value + 1)
        case ast.IfExp():
            yield _with(node, body=node.orelse, orelse=node.body)
        case (
            ast.Expr(value=ast.Call()) | ast.Raise() | ast.Assign(targets=[ast.Attribute() | ast.Subscript()])
        ):
            yield ast.Pass()
        case ast.Expr(value=ast.Yield() | ast.YieldFrom()):
            yield ast.Expr(ast.YieldFrom(ast.Tuple([], ast.Load())))


@dataclass
class Mutant:
    path: Path
    # The function, or the module's constant, that is changed.
    scope: str
    node: ast.AST
    replacement: ast.AST
    # The first line of each statement round the change, innermost last; none for a constant.
    lines: tuple[int, ...]
    tree: ast.Module
    name: str = ""

    @property
    def module(self):
        return import_module(f"hil.control.{module_name(self.path)}")

    @property
    def boundary(self):
        """If it makes `<` of `<=` or the like, the two operands: it differs only while they are equal."""
        if isinstance(self.node, ast.Compare) and isinstance(self.replacement, ast.Compare):
            operands = pairwise([self.node.left, *self.node.comparators])
            for old, new, pair in zip(self.node.ops, self.replacement.ops, operands, strict=True):
                if {type(old), type(new)} in ({ast.Lt, ast.LtE}, {ast.Gt, ast.GtE}):
                    return pair
        return None

    def install(self):
        """For a forked process: this spoils the tree and the loaded module for good."""
        mutant, replacement = self, self.replacement
        if isinstance(replacement, ast.Pass):
            # Left in but never run, so that the function keeps its closure.
            replacement = ast.If(ast.Constant(False), [self.node], [])

        class Swap(ast.NodeTransformer):
            def visit(self, node):
                return (
                    ast.copy_location(replacement, node) if node is mutant.node else self.generic_visit(node)
                )

        tree = ast.fix_missing_locations(Swap().visit(self.tree))
        if self.lines:
            install_functions(self.path, tree, [self.scope])
        else:
            self._install_constant(tree)

    def _install_constant(self, tree):
        # A module may stand in `sys.modules` under an old path too.
        modules = [vars(each) for name, each in sys.modules.items() if name.startswith("hil.")]
        home = vars(self.module)
        (assignment,) = (each for each in tree.body if _constant_name(each) == self.scope)
        old, new = home[self.scope], eval(ast.unparse(assignment.value), home)
        for each in modules:
            if each.get(self.scope) is old:
                each[self.scope] = new


@cache
def loaded_functions():
    """By file and name. Controllers are loaded only when a rig is read, so all are imported first."""
    for path in SOURCE.rglob("*.py"):
        import_module(f"hil.control.{module_name(path)}")
    functions = (each for each in gc.get_objects() if type(each) is FunctionType)
    return {(Path(each.__code__.co_filename), each.__code__.co_qualname): each for each in functions}


def install_functions(path, tree, scopes):
    """Give these loaded functions the code that they have in `tree`."""
    codes = {each.co_qualname: each for each in _codes(compile(tree, str(path), "exec"))}
    for scope in scopes:
        loaded_functions()[path, scope].__code__ = codes[scope]


def _codes(code):
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield each
            yield from _codes(each)


def _constant_name(node):
    match node:
        case ast.Assign([ast.Name(name)], ast.Constant() | ast.BinOp()):
            return name
    return None


def _scopes(body, prefix=""):
    for node in body:
        if isinstance(node, ast.ClassDef):
            yield from _scopes(node.body, f"{prefix}{node.name}.")
        elif isinstance(node, ast.FunctionDef):
            yield f"{prefix}{node.name}", node.body
        elif not prefix and (name := _constant_name(node)):
            yield name, [node.value]


def _walk(node, lines):
    # An assertion changes nothing while the code is right, and annotations never do.
    if not isinstance(node, ast.Assert):
        lines = (*lines, node.lineno) if isinstance(node, ast.stmt) else lines
        yield node, lines
        for child in ast.iter_child_nodes(node):
            if child is not getattr(node, "annotation", None):
                yield from _walk(child, lines)


def module_name(path):
    """Below the source folder: `sequencer.rise`, or `failover` for that package's `__init__.py`."""
    return ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__")


def mutants_of(path):
    """Names hold no line numbers, so that they outlast edits elsewhere in the file."""
    tree, seen = ast.parse(path.read_text(encoding="utf-8")), Counter()
    for scope, body in _scopes(tree.body):
        for node, lines in (each for statement in body for each in _walk(statement, ())):
            for replacement in changes(node):
                name = f"{module_name(path)}.{scope}: {ast.unparse(node)} => {ast.unparse(replacement)}"
                seen[name] += 1
                name += f" #{seen[name]}" if seen[name] > 1 else ""
                yield Mutant(path, scope, node, replacement, lines, tree, name)
