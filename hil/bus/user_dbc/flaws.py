"""The signals of a message that do not fit it, or that overlap."""

from collections.abc import Collection

from cantools.database.can import Message, Signal

from hil.bus.user_dbc.signal import Bits


def selectors(message: Message, signal: Signal) -> dict[str, frozenset[int]]:
    """By multiplexer, the values at which a frame carries the signal."""
    signals = {each.name: each for each in message.signals}
    found: dict[str, frozenset[int]] = {}
    # Multiplexers may name each other.
    while (name := signal.multiplexer_signal) and name in signals and name not in found:
        found[name] = frozenset(signal.multiplexer_ids or ())
        signal = signals[name]
    return found


def with_multiplexers(message: Message, names: Collection[str]) -> set[str]:
    return {
        *names,
        *(by for each in message.signals if each.name in names for by in selectors(message, each)),
    }


def find_flaws(message: Message, used: Collection[str]) -> dict[str, str]:
    """By signal, what is wrong with it. Of two that overlap, the blame goes to one that is not used."""
    flaws: dict[str, str] = {}
    sound: list[tuple[str, int, dict[str, frozenset[int]]]] = []
    for signal in sorted(message.signals, key=lambda each: each.name not in used):
        bits = Bits(signal, message.length)
        if not bits.fits:
            flaws[signal.name] = f"the signal {signal.name} does not fit its {message.length} bytes"
            continue
        bits.put(data := bytearray(message.length), bits.mask)
        covered, pages = int.from_bytes(data), selectors(message, signal)
        for other, theirs, their_pages in sound:
            if covered & theirs and all(
                pages[by] & their_pages[by] for by in pages.keys() & their_pages.keys()
            ):
                flaws[signal.name] = f"the signals {other} and {signal.name} are overlapping"
                break
        else:
            sound.append((signal.name, covered, pages))
    return flaws
