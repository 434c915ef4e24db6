"""`python -m tests [PYTEST ARGUMENTS]`: set up what is missing, then run the tests."""

import sys

from main import prepare

SIDE_BY_SIDE = ["--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile"]

if __name__ == "__main__":
    prepare(["-m", "tests", *sys.argv[1:]], extra="test")

    import pytest

    sys.exit(pytest.main(sys.argv[1:] or SIDE_BY_SIDE))
