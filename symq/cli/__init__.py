"""The command line: a thin layer over the library.

Modules here import the library inside their commands, so that `symq --help` does not load SymPy.
"""

from symq.cli.app import main

__all__ = ["main"]
