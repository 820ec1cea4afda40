"""The temperature of something that the engine warms."""

import math

from hil.rig.thermal import Body


class Temperature:
    """A first-order lag, worked out from the last change of the ignition, so that it costs a tick nothing."""

    def __init__(self, body: Body, ambient_c: float, now_s: float) -> None:
        self._body = body
        self._ambient_c = ambient_c
        self._from_c = ambient_c if body.start_c is None else body.start_c
        self._since_s = now_s
        self._warming = False

    def celsius(self, now_s: float) -> float:
        body = self._body
        final_c = self._ambient_c + body.rise_c * self._warming
        tau_s = body.warm_s if self._warming else body.cool_s or body.warm_s
        return final_c + (self._from_c - final_c) * math.exp((self._since_s - now_s) / tau_s)

    def set_ignition(self, on: bool, now_s: float) -> None:
        self._from_c, self._since_s, self._warming = self.celsius(now_s), now_s, on
