"""`python -m dsgepy` is the `dsgepy` command."""

import sys

from dsgepy.cli import main

if __name__ == "__main__":
    sys.exit(main())
