"""The published method, for ``method="paper"`` and ``method="literal"``.

One cut of the neighbour graph divides the rows into blocks. A bomb explodes the blocks outwards,
and then they repel each other. Start with `PaperLaw.fit` in `law.py`, which runs the three stages
of `stages.py` in order. docs/method.md says where the paper is silent or contradicts itself.
"""
