import doctest
import subprocess
import sys
from typing import is_typeddict

import numpy as np
import pytest

import analysis
from portal.exports.tables import sample_files
from tests.clinics import simulated


def test_sleepsite_gives_the_library_without_loading_django():
    code = """
import sys, analysis, sleepsite
assert all(getattr(sleepsite, name) is getattr(analysis, name) for name in analysis.__all__)
from sleepsite import *
print(analyze(Recording({})), [name for name in ("django", "celery") if name in sys.modules])
"""
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed == "<Analysis of 0.0 h, not staged> []\n"


@pytest.fixture(scope="module")
def folder_with_a_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    (folder / "night").mkdir()
    for name, content in sample_files(simulated("healthy", 1, hours=8)):
        (folder / "night" / name).write_bytes(content)
    return folder


@pytest.mark.parametrize("name", [name for name in analysis.__all__ if not is_typeddict(getattr(analysis, name))])
def test_each_public_function_and_class_has_an_example_that_runs(name, folder_with_a_night, monkeypatch):
    monkeypatch.chdir(folder_with_a_night)
    names = {"np": np, **{each: getattr(analysis, each) for each in analysis.__all__}}
    example = doctest.DocTestParser().get_doctest(names[name].__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)
