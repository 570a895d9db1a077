"""`python -m workbench.cli`, where the command is not on the PATH."""

import sys

from workbench.cli import main

sys.exit(main())
