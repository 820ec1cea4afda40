import re

from hil.bench import VirtualRig
from hil.bench.narration import Commentary
from hil.palette import state_colour


def told(rig, act, **options):
    bench, lines = VirtualRig(rig), []
    commentary = Commentary(bench.rig, lambda text: lines.extend(text.splitlines()), **options)
    commentary.introduce(bench.run(0.2))
    commentary(bench.row)
    bench.observers.append(commentary)
    act(bench)
    commentary.readings(bench.row)
    return lines


def start_and_stop(bench):
    bench.set(ready=True, ignition=True)
    bench.wait_for({"sequencer.state": "main"})
    bench.set(emergency_stop=True)
    bench.run(0.1)
    bench.set(emergency_stop=False, ready=False)
    bench.run(0.1)


def test_a_start_and_a_stop_in_words():
    lines = told("precharge", start_and_stop)
    assert lines[0] == "   0.19 s  sequencer: off; weld: none; closed: none"
    story = ["sequencer: precharge", "close precharge", r"v_bus  39\d\.\d V  .*close main_p"]
    story += ["FAULT emergency_stop. The emergency stop is pressed", "No longer active: emergency_stop"]
    assert re.search(".*".join(story), "\n".join(lines), re.DOTALL)


def test_a_narrow_terminal_loses_no_word():
    wide, narrow = (told("vehicle", start_and_stop, width=width) for width in (1000, 44))
    assert max(map(len, narrow)) <= 44 < max(map(len, wide))
    assert " ".join(narrow).split() == " ".join(wide).split()
    assert re.search(r"t_regulator \d+\.\d °C", wide[-1])


def test_a_state_has_its_colour():
    red, green, blue = bytes.fromhex(state_colour("main")[1:])
    assert f"48;2;{red};{green};{blue}mmain" in "".join(told("precharge", start_and_stop, coloured=True))
