"""Input files for the parsers: real ones, and broken ones."""

from random import Random

import pytest

from tests.support import ROOT

_SCRAPS = [b"", b"\n", b"\0", b'"', b",", b";", b" ", b"-", b".", b"#", b"\xff", b"nan", b"1e308", b"9" * 30]


def damaged(data, seed):
    """`data` with a few spans replaced, and perhaps cut short."""
    random = Random(seed)
    for _ in range(random.randint(1, 8)):
        at = random.randrange(random.choice([min(200, len(data)), len(data)]) + 1)
        scrap = random.choice([*_SCRAPS, random.randbytes(3)])
        data = data[:at] + scrap + data[at + random.choice([0, 1, len(scrap), 20]) :]
    return data[: random.randrange(len(data) + 1)] if random.random() < 0.2 else data


_RECORDINGS = ROOT.parent / "shared" / "recordings"


def recording(name):
    if not (_RECORDINGS / name).exists():
        pytest.skip("third parties' recordings are not in the repository")
    return _RECORDINGS / name


def slots(data):
    """Each place in nested tables and lists, as its holder and its key."""
    for key in data if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from slots(data[key])
