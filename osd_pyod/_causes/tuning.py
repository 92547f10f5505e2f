"""The numbers that were picked with the labels of public sets, and with planted errors.

`benchmarks/accuracy.py lessons` measures what those of a label's reach earn. A model with labels
keeps them all, so changing one here needs no new format.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """The tuned numbers of causes. `Causes` explains what a slot's strength and size are."""

    # A slot has strength 1 if its surprise exceeds the ordinary surprise by this margin.
    surprise_margin: float = 3.0
    # Without an encoder, it has strength 1 if it differs from similar rows by so many deviations.
    strong_lead: float = 4.0
    # A fine row excuses sizes up to its own times its reach. The reach equals its size, clipped to
    # these bounds, so a far value excuses more than a mild one.
    min_reach: float = 1.25
    max_reach: float = 5.0
    # An outlier's label passes to rows with at least this share of its size.
    min_followed_share: float = 0.85
    # Without an encoder, far cells must keep a precedent's proportions within this factor.
    max_disproportion: float = 4.0
    # This replaces `max_reach` in a slot for which the fine row is not blamed.
    max_faint_reach: float = 2.0
    # Where precedents disagree, a label needs more than this many times the votes of the other.
    min_majority: int = 3
    # At most this many precedents vote on a row. That is no limit, but models of format 5 have 32.
    max_votes: int = 2**62

    # A word has strength 1 at this smaller margin, since no word surprises more than a new one.
    word_margin: float = 1.5
    # Cells are blamed in at most this many rounds.
    max_rounds: int = 4
    # A row gets another round, or a fault beside its suspect group, only if a slot is this strong.
    min_further_strength: float = 1.25
    # A relation that misses by less than this size is never a cause, however seldom it does so.
    min_relation_size: float = 0.4
    # This many cells are tried as the culprit of a broken relation, if their slots are this strong.
    n_suspects: int = 6
    min_suspect_strength: float = 0.5
    # A suspect that exceeds this size on its own is preferred to the others.
    far_size: float = 2.0
    # The surprise that a relation keeps without a suspect counts only as far as it exceeds this.
    usual_surprise: float = 1.5
    # This weighs the suspect's own surprise against the surprise that the relations keep.
    own_weight: float = 0.4
    # A suspect loses up to this much evidence if no usual value in its place would mend the row.
    unmendable_penalty: float = 2.0
    # A gap gains this much evidence, so it is blamed where it and a filled cell disagree.
    gap_bonus: float = 0.5
    # A second suspect is a rival if its evidence is at most this much weaker.
    rival_margin: float = 0.3
    # Of a culprit's slots, those with at least this share of the greatest strength are blamed.
    min_blamed_share: float = 0.6


TUNING = Tuning()
