"""`python -m fedmst` is the same as the command `fedmst`."""

import sys

from fedmst.cli import main

sys.exit(main())
