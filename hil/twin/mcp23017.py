"""The MCP23017 as its registers show it, in the addressing mode that it has after a reset."""

from collections.abc import Callable

_IODIR, _GPIO, _OLAT = 0x00, 0x12, 0x14
_REGISTERS = 0x16


class Mcp23017:
    """`changed` is called after every byte written, since that is when a real one's pins move."""

    def __init__(self, changed: Callable[[], None] = lambda: None) -> None:
        self._changed = changed
        self.lost = False
        self._power_up()

    def _power_up(self) -> None:
        self._registers = bytearray(_REGISTERS)
        self._registers[_IODIR : _IODIR + 2] = b"\xff\xff"
        self._pointer = 0

    def reset(self) -> None:
        self._power_up()
        self._changed()

    def level(self, pin: int) -> bool | None:
        """None while the pin is an input, and floats."""
        port, bit = divmod(pin, 8)
        if self._registers[_IODIR + port] >> bit & 1:
            return None
        return bool(self._registers[_OLAT + port] >> bit & 1)

    def write(self, data: bytes, now_s: float) -> None:
        if data:
            self._pointer = data[0] % _REGISTERS
        for byte in data[1:]:
            register = self._next()
            self._registers[register + 2 if register & ~1 == _GPIO else register] = byte
            self._changed()

    def read(self, count: int, now_s: float) -> bytes:
        return bytes(self._byte(self._next()) for _ in range(count))

    def _next(self) -> int:
        register, self._pointer = self._pointer, (self._pointer + 1) % _REGISTERS
        return register

    def _byte(self, register: int) -> int:
        if register & ~1 == _GPIO:
            return self._registers[register + 2] & ~self._registers[register - _GPIO]
        return self._registers[register]
