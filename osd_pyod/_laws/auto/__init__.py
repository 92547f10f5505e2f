"""The default method: heavy rows rest, and light ones fly. docs/method.md describes it.

Every row is compared with a sample of the training rows, the "reference rows". Start with
`AutoLaw.weigh` in `law.py`, which goes from rows to their lightness through `scaler.py`, `index.py`
and `lightness.py`. The lightness rests on the paper's blocks, from `blocks.py`, and discounts the
repeats that `dependence.py` finds.

Then read `compute_shifts` in `apart.py` and in `outward.py`. These are the two flights, and hold
the paper's explosion and repulsion. `tuning.py` has the numbers that were picked with labels.
"""
