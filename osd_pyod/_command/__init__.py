"""The main job, and the tables that it generates."""

from .demo import main
