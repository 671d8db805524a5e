import sys

from fadewatch.cli import main

sys.exit(main())
