"""`python -m mpptkit`."""

from mpptkit.cli.app import main

if __name__ == "__main__":
    main()
