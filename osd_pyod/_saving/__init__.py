"""The saved format, its migrations, and the laws of earlier releases."""

from .format import Saveable
