import sys

from bot.cli.main import console_main

sys.exit(console_main())
