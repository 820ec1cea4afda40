"""Nanofarads beside farads. The expected values are those of the one slow mode, worked out by hand."""

import math

import pytest

from tests.twin.circuits import part, twin_of


@pytest.mark.parametrize("small", [1e-9, 1e-7, 1e-5])
@pytest.mark.parametrize("large", [3e-4, 1, 100])
@pytest.mark.parametrize("ohms", [10, 2e6, 1e8])
def test_a_slow_decay_beside_loops_of_small_capacitors(small, large, ohms):
    twin = twin_of(
        link=part("capacitor", "p", "0", farads=large, volts=600),
        snubber=part("capacitor", "p", "0", farads=small, volts=600),
        y_p=part("capacitor", "p", "chassis", farads=small, volts=300),
        y_n=part("capacitor", "chassis", "0", farads=small, volts=300),
        bleed=part("resistor", "p", "0", ohms=ohms),
    )
    twin.advance((ohms + 0.001) * (large + 1.5 * small))
    volts = twin.across("p", "0")
    assert volts == pytest.approx(600 / math.e, rel=3e-4)
    assert twin.across("chassis", "0") == pytest.approx(volts / 2, rel=1e-4)


@pytest.mark.parametrize("large", [1e-3, 10])
def test_a_slow_charge_beside_a_loaded_pack_with_capacitors_across_it(large):
    twin = twin_of(
        pack=part("battery", "p", "0", volts=808, ohms=0.1),
        load=part("resistor", "p", "0", ohms=10),
        y_p=part("capacitor", "p", "chassis", farads=1e-9),
        y_n=part("capacitor", "chassis", "0", farads=1e-9),
        leak=part("resistor", "p", "bus", ohms=1e7),
        link=part("capacitor", "bus", "0", farads=large),
    )
    twin.advance(1e7 * large)
    assert twin.across("bus", "0") == pytest.approx(800 * (1 - 1 / math.e), rel=1e-4)
    assert twin.across("chassis", "0") == pytest.approx(400, rel=1e-3)
