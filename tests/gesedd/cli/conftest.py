import shlex
import sys

import pytest

from gesedd.cli import main


@pytest.fixture
def gesedd(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, code=0):
        monkeypatch.setattr(sys, "argv", ["gesedd", *shlex.split(command)])
        with pytest.raises(SystemExit) as stopped:
            main()
        output = capsys.readouterr()
        assert stopped.value.code == code, output.err
        return output

    return run
