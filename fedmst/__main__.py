import sys

from fedmst.cli import main

sys.exit(main())
