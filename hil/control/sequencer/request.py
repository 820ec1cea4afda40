"""Whether anyone wants the bus connected."""

from hil.rig.inputs import Inputs


class Request:
    def __init__(self, latching: bool) -> None:
        self._latching = latching
        self._latched = False
        # A button that is already down at start-up is not a press.
        self._pressed = True

    def update(self, inputs: Inputs) -> bool:
        if inputs.power_switch and not self._pressed:
            self._latched = not self._latched and inputs.brake
        self._pressed = inputs.power_switch
        switched = self._latched if self._latching else inputs.power_switch and inputs.brake
        return switched or inputs.ready or inputs.charge_gun or inputs.aircon

    def unlatch(self) -> None:
        self._latched = False
