"""A new row in the fault table needs code that raises it and a test that expects it."""

from hil.control.fault_table import FAULTS
from tests.support import ROOT


def absent_from(folder, but):
    text = "".join(
        path.read_text(encoding="utf-8") for path in (ROOT / folder).rglob("*.py") if path.name != but
    )
    return [name for name in FAULTS if name not in text]


def test_every_fault_is_named_where_it_is_raised():
    assert absent_from("hil", but="fault_table.py") == []


def test_every_fault_is_named_by_a_test():
    assert absent_from("tests", but="test_faults.py") == []
