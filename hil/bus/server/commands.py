"""The daemon's end of Command and Inject: what is permitted, and ending what a silent client left behind."""

from dataclasses import dataclass

from hil.bus.protocol.codec import Values, layouts
from hil.bus.protocol.frame import Frame
from hil.bus.protocol.host import Host
from hil.bus.protocol.numbering import Places
from hil.errors import HilError, InputError
from hil.rig.injection import Injection, check_injection
from hil.rig.schema import Rig


@dataclass
class _Held:
    injection: Injection
    sender: int
    renewed_s: float


class Commands:
    """`command` and `inject` raise `ValueError` for a malformed frame."""

    def __init__(self, rig: Rig, host: Host, simulated: bool) -> None:
        self.simulated = simulated
        self.injection_allowed = simulated or rig.can.allow_injection
        # Rises whenever `injections` changes.
        self.revision = 0
        self._rig = rig
        self._host = host
        self._layouts = layouts(rig.can)
        self._places = Places(rig)
        self._held: dict[str, _Held] = {}

    @property
    def injections(self) -> list[Injection]:
        return [held.injection for held in self._held.values()]

    def command(self, data: bytes, now_s: float) -> Frame | None:
        """Obey a Command, and give its Reply if it has one."""
        values = self._layouts["Command"].unpack_exact(data)
        if values["action"] != "keep_alive":
            return self._reply(values, self._act(values["action"]))
        for held in self._held.values():
            if held.sender == values["sender"]:
                held.renewed_s = now_s
        return None

    def inject(self, data: bytes, now_s: float) -> Frame:
        """Obey an Inject, and give its Reply."""
        values = self._layouts["Inject"].unpack_exact(data)
        injection = Injection(
            part=self._places.name(values["place"]), fault=values["fault"], value=values["value"]
        )
        return self._reply(values, self._inject(_Held(injection, values["sender"], now_s)))

    def expire(self, now_s: float) -> None:
        for part, held in tuple(self._held.items()) if self._held else ():
            if held.renewed_s <= now_s - self._rig.can.injection_timeout_s:
                self._end(part)

    def _act(self, action: str) -> str:
        if action == "clear_faults":
            return "done" if self._host.clear_faults() else "contactor_closed"
        if action == "restart" and self.injection_allowed:
            self._host.restart()
        elif action == "reset" and self.simulated:
            for part in tuple(self._held):
                self._end(part)
            self._host.reset()
        else:
            return "not_allowed"
        return "done"

    def _inject(self, held: _Held) -> str:
        injection = held.injection
        if not self.injection_allowed:
            return "not_allowed"
        try:
            check_injection(self._rig, injection)
        except InputError:
            return "invalid"
        if injection.fault == "none":
            self._end(injection.part)
            return "done"
        # A repeat only renews it.
        if injection not in self.injections:
            try:
                self._host.inject(injection)
            except HilError:
                return "not_possible"
            self.revision += 1
        self._held[injection.part] = held
        return "done"

    def _end(self, part: str) -> None:
        if self._held.pop(part, None):
            self.revision += 1
            self._host.inject(Injection(part=part, fault="none"))

    def _reply(self, asked: Values, result: str) -> Frame:
        return self._layouts["Reply"].pack(asked | {"result": result})
