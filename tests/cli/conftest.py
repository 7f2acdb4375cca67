import shlex

import pytest

from dosebands.cli import main


@pytest.fixture
def run(study, capsys):
    def command(line, code=0):
        assert main(shlex.split(line)) == code, capsys.readouterr().err
        out, err = capsys.readouterr()
        assert "Traceback" not in err
        return out, err

    return command
