"""`python -m dgray` is the `dgray` command."""

from dgray.cli import main

if __name__ == "__main__":
    main()
