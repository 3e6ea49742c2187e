"""`python -m dgray` is the `dgray` command."""

from dgray.cli import program

if __name__ == "__main__":
    program()
