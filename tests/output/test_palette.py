import pytest

from hil.palette import DARK, LIGHT, ON_STATE, SERIES, STATE_COLOURS, state_colour


def contrast(*colours):
    """As WCAG 2 defines it."""

    def luminance(colour):
        parts = [each / 255 for each in bytes.fromhex(colour[1:])]
        linear = [each / 12.92 if each <= 0.04045 else ((each + 0.055) / 1.055) ** 2.4 for each in parts]
        return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]

    low, high = sorted(map(luminance, colours))
    return (high + 0.05) / (low + 0.05)


@pytest.mark.parametrize("theme", [LIGHT, DARK])
def test_text_and_lines_can_be_read_on_both_pages(theme):
    for role in ("ink", "quiet", "note", "good", "warn", "bad"):
        assert min(contrast(theme[role], theme[ground]) for ground in ("page", "card")) >= 4.5
    assert min(contrast(colour, theme["card"]) for colour in SERIES) >= 3


def test_a_states_name_can_be_read_on_its_colour():
    states = [*STATE_COLOURS, *(f"plug_in_{number}" for number in range(50))]
    assert min(contrast(ON_STATE, state_colour(state)) for state in states) >= 7


def test_an_unknown_state_looks_neither_good_nor_bad():
    colours = {state_colour(f"plug_in_{number}") for number in range(50)}
    assert not colours & {state_colour("main"), state_colour("fault")}
