"""The main job, and the tables that it generates."""

from .job import main
