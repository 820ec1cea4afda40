from dataclasses import replace
from random import Random

import pytest

from hil.bench.expect.conditions import parse_condition
from hil.bench.rigs.virtual import sample_row
from hil.bench.scenarios.triggers import Triggers
from hil.rig.load import load_rig

RIG = load_rig("precharge")
SAMPLE = sample_row(RIG)
STATES = ["off", "precharge", "main"]


def condition(wanted):
    return parse_condition(wanted, RIG, SAMPLE)


def any_condition(random):
    low, high = sorted(random.choices(range(-5, 6), k=2))
    numbers = [low, "", {"min": low}, {"max": low}, {"min": low, "max": high}, {"not": low}]
    numbers += [{"one_of": [low, high]}, {"one_of": [low, ""]}, {"min": low, "not": [high, ""]}]
    choices = {
        "v_bus": random.choice(numbers),
        "v_rear": random.choice(numbers),
        "main_p": random.choice([0, 1, True]),
        "sequencer.state": random.choice([*STATES, {"not": "off"}]),
        "faults": random.choice(["", "welded", {"not": ""}]),
    }
    return condition(dict(random.sample(sorted(choices.items()), random.randint(1, 3))))


@pytest.mark.parametrize("seed", range(5))
def test_each_fires_as_if_it_were_tried_on_every_row(seed):
    random, triggers, waiting = Random(seed), Triggers(), {}
    for number in range(600):
        waiting[number] = any_condition(random)
        triggers.arm(waiting[number], number)
        row = {name: random.choice([None, 1 + 1e-12, *range(-6, 7)]) for name in ("v_bus", "v_rear")}
        row |= {"main_p": random.randint(0, 1), "sequencer.state": random.choice(STATES)}
        row["faults"] = random.choice(["", "welded:main_p"])
        expected = [key for key, each in waiting.items() if each.holds(row)]
        assert triggers.fired(row) == expected
        waiting = {key: each for key, each in waiting.items() if key not in expected}
        assert len(triggers) == len(waiting)


@pytest.mark.parametrize(
    "wanted",
    [
        lambda number: {"time_s": {"min": number}},
        lambda number: {"time_s": number},
        lambda number: {"v_bus": {"max": -number}},
        lambda number: {"sequencer.state": "fault"},
        lambda number: {"time_s": {"min": number}, "faults": "welded"},
    ],
)
def test_the_work_grows_with_the_steps_and_rows_and_not_with_their_product(wanted):
    count, triggers, tried = 400, Triggers(), []

    def counted(clause):
        return replace(clause, test=lambda cell: tried.append(cell) or clause.test(cell))

    for number in range(count):
        plain = condition(wanted(number))
        triggers.arm(replace(plain, clauses=tuple(map(counted, plain.clauses))), number)
    for number in range(count):
        triggers.fired(SAMPLE | {"time_s": number, "v_bus": -number})
    assert count <= len(tried) <= 5 * count
