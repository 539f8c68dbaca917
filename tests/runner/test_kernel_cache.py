import os
import shutil
import subprocess
import sys

import pytest

from tests.studies import ROOT

KERNEL = """
from strifle.glm.compiled import compiled
from strifle.glm.constant import VALUE

@compiled
def value():
    return VALUE

print(value(), len(value.stats.cache_hits))
"""


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_what_it_imports_changes(tmp_path):
    shutil.copytree(ROOT / "strifle", tmp_path / "strifle", ignore=lambda *_: ["__pycache__"])
    (tmp_path / "kernel.py").write_text(KERNEL)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}

    def value_and_hits(value):
        (tmp_path / "strifle/glm/constant.py").write_text(f"VALUE = {value}\n")
        command = [sys.executable, "-B", tmp_path / "kernel.py"]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert value_and_hits(1) == ["1", "0"]
    assert value_and_hits(1) == ["1", "1"]
    assert value_and_hits(2) == ["2", "0"]
