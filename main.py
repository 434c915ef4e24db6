"""Start Detangle from a checkout: `python main.py [PHOTO | FOLDER | COMMAND ...]`.

On first use this creates `.venv` and installs the tested dependencies there, unless the running
Python already has suitable ones. Any Python, even 2.7, must be able to parse this file.
"""

import sys

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("Detangle needs Python 3.11 to 3.14, and this is " + sys.version.split()[0] + ".")

from scripts.first_use.environment import ROOT, prepare

if __name__ == "__main__":
    prepare([str(ROOT / "main.py")] + sys.argv[1:])  # noqa: RUF005

    from detangle_gui.launch import main

    sys.exit(main())
