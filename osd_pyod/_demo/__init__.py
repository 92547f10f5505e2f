"""The main job, and the generated tables that it shares with the tests and the benchmarks."""

from .job import main

__all__ = ["main"]
