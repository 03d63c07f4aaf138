"""`python -m mvoe_ros` is the `mvoe` command."""

import sys

from mvoe_ros.cli.main import main

sys.exit(main())
