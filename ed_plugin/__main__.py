"""`python -m ed_plugin` is the `ed-plugin` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
