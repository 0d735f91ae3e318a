import sys

from hoif.cli import main

sys.exit(main())
