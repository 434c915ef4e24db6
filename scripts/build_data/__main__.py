"""`python -m scripts.build_data`: set up what is missing, then build the folders."""

import sys

from main import prepare

if __name__ == "__main__":
    prepare(["-m", "scripts.build_data", *sys.argv[1:]])

    from scripts.build_data.command import main

    sys.exit(main(sys.argv[1:]))
