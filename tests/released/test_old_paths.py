import importlib
import pickle
from pkgutil import resolve_name

import pytest

from hil._released.table import MOVED, RETIRED


def test_an_old_path_gives_the_very_same_module():
    for old, new in MOVED.items():
        assert importlib.import_module(old) is importlib.import_module(new)
        assert importlib.import_module(new).__spec__.name == new


def test_a_pickle_that_names_an_old_path_opens():
    assert pickle.loads(b"chil.control.weld\nVerdict\n(Vwelded\ntR.") == "welded"


def test_a_retired_name_works_and_warns():
    for old, new in RETIRED.items():
        with pytest.deprecated_call():
            assert resolve_name(old) is resolve_name(new)
