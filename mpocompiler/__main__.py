"""`python -m mpocompiler` is the `mpoc` command."""

from .cli import main

if __name__ == "__main__":
    main()
