"""The command: it checks a file, or runs a demo on tables that it generates."""

from .command import main
