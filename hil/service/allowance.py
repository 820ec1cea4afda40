"""A limit on how often something is written, so that a flickering fault cannot wear out an SD card."""


class Allowance:
    """A token bucket: `burst` at once, then one more every `refill_s`."""

    def __init__(self, burst: int, refill_s: float) -> None:
        self._credit_s = (burst - 1) * refill_s
        self._refill_s = refill_s
        self._full_at_s = float("-inf")

    def take(self, now_s: float) -> bool:
        if self._full_at_s - now_s > self._credit_s:
            return False
        self._full_at_s = max(self._full_at_s, now_s) + self._refill_s
        return True
