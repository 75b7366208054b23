"""How inner loops are compiled."""

import subprocess
import sys

from gesedd.kernel import REAL, announcing_compilation, kernel


def test_compiling_is_announced_once_and_loading_not_at_all(project, capsys):
    project.write("loops.py", "def double(x): return 2 * x\ndef square(x): return x * x\n")
    loops = project.load("loops")
    for announcements in (1, 0):
        with announcing_compilation():
            assert [kernel(REAL)(one)(3.0) for one in (loops.double, loops.square)] == [6, 9]
        assert capsys.readouterr().err.count("is compiled on its first use") == announcements


def test_a_users_script_may_be_named_coverage(tmp_path):
    (tmp_path / "coverage.py").write_text("print('of the radar')")
    code = "from gesedd.kernel import *; print(kernel(REAL)(lambda x: 2 * x)(3.0))"
    command = [sys.executable, "-c", f"{code}; import coverage"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "6.0\nof the radar\n"
