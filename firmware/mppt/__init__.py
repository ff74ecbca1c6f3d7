"""The control core: integers in, duty out. Only `mppt.boards` touches hardware."""

from mppt.moved import keep_old_paths

VERSION = "0.2.0"

keep_old_paths()
