"""Runs the tests against each mutant.

The tests are collected once. Each mutant then gets a fork of that process and only the tests that reach its
line, likeliest killer first; starting pytest afresh for each, as general tools do, would take days.
"""

import gc
import os
import signal
import time
from collections import Counter, defaultdict
from functools import cache

import pytest
from _pytest.runner import runtestprotocol

from hil.bench.rigs.virtual import VirtualRig
from tests.mutation.boundaries import tests_at_boundaries
from tests.mutation.mutants import loaded_functions

# A test hangs once it has taken this much CPU time, and this many times what it took under coverage.
HANG_S, HANG_FACTOR = 2, 3


class Hunt:
    """A pytest plugin. It keeps `killers` up to date."""

    def __init__(self, mutants, reach, times_s, killers, *, jobs, budget_s):
        self._mutants, self._reach, self._times_s, self._killers = mutants, reach, times_s, killers
        self._jobs, self._budget_s = jobs, budget_s
        self._kills = defaultdict(Counter)
        self._aims = cache(self._aims)
        self.survivors = []
        for mutant in mutants:
            if mutant.name in killers:
                self._note_kill(mutant, killers[mutant.name])

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        # What every fork would otherwise import, look up or copy for itself.
        VirtualRig("vehicle").step()
        loaded_functions()
        gc.freeze()
        self._at_boundary = tests_at_boundaries(self._mutants, session.items, self._jobs)
        running = {}
        for mutant in self._mutants:
            if len(running) == self._jobs:
                self._reap(running)
            items, (reader, writer) = self._tests_for(mutant, session.items), os.pipe()
            if not (pid := os.fork()):
                self._try(mutant, items, writer)
            os.close(writer)
            running[pid] = mutant, reader
        while running:
            self._reap(running)
        return True

    def _aims(self, path):
        """By test: the more of a file's rarely reached lines it reaches, the more it aims at that file."""
        aims = Counter()
        for tests in self._reach.get(path, {}).values():
            aims.update(dict.fromkeys(tests, 1 / len(tests)))
        return aims

    def _tests_for(self, mutant, items):
        lines = self._reach.get(mutant.path, {})
        # A constant, or a line that coverage does not list, gets the tests of what is round it.
        reaching = next((lines[n] for n in reversed(mutant.lines) if n in lines), None)
        reaching = self._at_boundary.get(mutant.name, reaching or set().union(*lines.values()))
        near, far, aims = self._kills[mutant.scope], self._kills[mutant.path], self._aims(mutant.path)
        killer = self._killers.get(mutant.name)

        def rank(item):
            test = item.nodeid
            odds = 1 + 30 * near[test] + 3 * far[test] + 3 * far[_file_of(test)] + 20 * aims[test]
            return test != killer, (self._time_s(item) + 0.01) / odds

        return sorted((item for item in items if item.nodeid in reaching or item.nodeid == killer), key=rank)

    def _time_s(self, item):
        return self._times_s.get(item.name, 1)

    def _try(self, mutant, items, writer):
        status = 2
        try:
            mutant.install()
            status = 0
            for item in items:
                if time.process_time() > self._budget_s:
                    break
                signal.signal(signal.SIGVTALRM, lambda *_, item=item: _die(item, writer))
                signal.setitimer(signal.ITIMER_VIRTUAL, HANG_S + HANG_FACTOR * self._time_s(item))
                if any(report.failed for report in runtestprotocol(item, log=False)):
                    _die(item, writer)
        finally:
            os._exit(status)

    def _reap(self, running):
        pid, status = os.wait()
        mutant, reader = running.pop(pid)
        with os.fdopen(reader) as pipe:
            killer = pipe.read()
        assert os.waitstatus_to_exitcode(status) != 2, f"could not install {mutant.name}"
        if status == 0:
            self.survivors.append(mutant)
            print(f"survived, line {mutant.node.lineno}: {mutant.name}", flush=True)
            return
        if self._killers.get(mutant.name) != killer:
            self._note_kill(mutant, killer)

    def _note_kill(self, mutant, killer):
        self._killers[mutant.name] = killer
        self._kills[mutant.scope][killer] += 1
        self._kills[mutant.path].update([killer, _file_of(killer)])


def _file_of(test):
    return test.partition("::")[0]


def _die(item, writer):
    os.write(writer, item.nodeid.encode())
    os._exit(1)
