"""`python -m stochsched` is the `stochsched` command."""

import sys

from stochsched.cli import main

if __name__ == "__main__":
    sys.exit(main())
