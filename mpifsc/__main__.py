"""`python -m mpifsc` is the mpifsc command."""

import sys

from mpifsc.cli.main import main

sys.exit(main())
