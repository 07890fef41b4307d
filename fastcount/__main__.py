"""``python -m fastcount``."""

import sys

from fastcount._cli.main import main

sys.exit(main())
