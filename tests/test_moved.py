import pickle
import subprocess
import sys
from importlib import import_module
from typing import ClassVar

import pytest

from weightkit._moved import MOVED, Restorable


class Grown(Restorable):
    _renamed: ClassVar = {"old_name": "new_name"}

    def __init__(self, size=1, *, added="default"):
        self.size, self.added = size, added


@pytest.mark.parametrize("old", MOVED)
def test_every_old_name_leads_to_its_class(old):
    module, _, name = MOVED[old].rpartition(".")
    reference = "c{}\n{}\n.".format(*old.rsplit(".", 1))  # a pickle of the class alone
    assert pickle.loads(reference.encode()) is getattr(import_module(module), name)


def test_an_old_name_works_as_the_first_that_a_process_imports():
    code = r"import pickle; pickle.loads(b'cweightkit.weighters.moments\nMoments\n.')"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_other_names_are_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import_module("weightkit.weighters.nothing")
    assert not hasattr(import_module("weightkit.weighters.moments"), "Problem")


def test_old_state_gains_new_defaults_and_new_names():
    restored = Grown.__new__(Grown)
    restored.__setstate__({"size": 5, "old_name": [1]})
    assert vars(restored) == {"size": 5, "new_name": [1], "added": "default"}
