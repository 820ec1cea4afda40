"""Which tests come to a comparison with equal operands. No other test can tell `<` from `<=` there."""

import ast
import builtins
import multiprocessing
from collections import defaultdict

from _pytest.runner import runtestprotocol

from tests.mutation.mutants import install_functions


def tests_at_boundaries(mutants, items, jobs):
    """By the name of each mutant that only moves a boundary in a function: the tests that meet it."""
    mutants = [each for each in mutants if each.lines and each.boundary]
    found, context = {each.name: set() for each in mutants}, multiprocessing.get_context("fork")
    queue = context.SimpleQueue()
    shares = [items[first::jobs] for first in range(jobs)] if mutants else []
    workers = [context.Process(target=_run, args=(mutants, share, queue)) for share in shares]
    for worker in workers:
        worker.start()
    for _ in workers:
        met = queue.get()
        assert met is not None, "could not watch the comparisons"
        for name, test in met:
            found[name].add(test)
    for worker in workers:
        worker.join()
    return found


def _run(mutants, items, queue):
    lefts, equal, met = {}, set(), None

    def left(name, value):
        lefts[name] = value
        return value

    def right(name, value):
        if lefts[name] == value:
            equal.add(name)
        return value

    try:
        builtins.note_left, builtins.note_right = left, right
        _watch(mutants)
        pairs = []
        for item in items:
            runtestprotocol(item, log=False)
            pairs += [(name, item.nodeid) for name in equal]
            equal.clear()
        met = pairs
    finally:
        queue.put(met)


def _watch(mutants):
    """For a forked process: pass each operand through `note_left` or `note_right`."""
    notes, files = defaultdict(list), defaultdict(set)
    for mutant in mutants:
        files[mutant.path, mutant.tree].add(mutant.scope)
        for operand, note in zip(mutant.boundary, ("note_left", "note_right"), strict=True):
            notes[operand].append((note, mutant.name))

    class Wrap(ast.NodeTransformer):
        def visit(self, node):
            wrapped = self.generic_visit(node)
            for note, name in notes.get(node, ()):
                wrapped = ast.Call(ast.Name(note, ast.Load()), [ast.Constant(name), wrapped], [])
            return wrapped

    for (path, tree), scopes in files.items():
        install_functions(path, ast.fix_missing_locations(Wrap().visit(tree)), scopes)
