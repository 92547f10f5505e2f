"""What earlier releases computed differently, for the models that they saved.

Only `_saving` imports this. It is frozen: a change to its arithmetic changes their scores.
"""

from .format1.law import Format1Law

__all__ = ["Format1Law"]
