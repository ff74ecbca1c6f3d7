"""The `mpptkit` command."""
