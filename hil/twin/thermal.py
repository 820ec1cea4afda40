"""The temperature of something that the engine warms."""

import math

from hil.rig.tables.thermal import Body


class Temperature:
    """A first-order lag, worked out from the last change of the ignition, so that it costs a tick nothing."""

    def __init__(self, body: Body, ambient_c: float, now_s: float) -> None:
        self._body = body
        self._ambient_c = ambient_c
        self._begin(ambient_c if body.start_c is None else body.start_c, now_s, warming=False)

    def celsius(self, now_s: float) -> float:
        return self._final_c + self._gap_k * math.exp((self._since_s - now_s) / self._tau_s)

    def set_ignition(self, on: bool, now_s: float) -> None:
        self._begin(self.celsius(now_s), now_s, warming=on)

    def _begin(self, from_c: float, now_s: float, warming: bool) -> None:
        body = self._body
        self._since_s = now_s
        self._final_c = self._ambient_c + body.rise_c * warming
        self._gap_k = from_c - self._final_c
        self._tau_s = body.warm_s if warming else body.cool_s or body.warm_s
