"""The numbers that were picked with the labels of public sets, and with planted errors.

`benchmarks/accuracy.py lessons` measures what those of a label's reach earn. A model with labels
keeps them all, so changing one here needs no new format.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # A row's oddest cell is blamed. Another is too if it exceeds the ordinary surprise by the
    # margin, or without an encoder, if it leads similar rows by so many deviations.
    surprise_margin: float = 3.0
    strong_lead: float = 4.0
    # A fine row excuses as many times its own size as that exceeds the usual one, within these.
    min_reach: float = 1.25
    max_reach: float = 5.0
    # An outlier is followed by rows with at least this share of its size.
    min_followed_share: float = 0.85
    # Without an encoder, far cells must keep a precedent's proportions within this factor.
    max_disproportion: float = 4.0
    # In what a fine row shows but is not blamed for, it excuses at most so many times its size.
    max_faint_reach: float = 2.0
    # A label needs over so many times the votes of the other.
    min_majority: int = 3
    # Every precedent has a vote. In a model of format 5, only a row's first 32 have one.
    max_votes: int = 2**62

    # A rare word needs only this margin, since no word is more surprising than an unseen one.
    word_margin: float = 1.5
    # Cells are blamed in at most so many rounds. After the first, a relation needs this strength.
    max_rounds: int = 4
    min_further_strength: float = 1.25
    # A relation that misses by less than this size is never a cause, however seldom it does so.
    min_relation_size: float = 0.4
    # So many cells are tried as the culprit of a broken relation, if a slot this strong has them.
    n_suspects: int = 6
    min_suspect_strength: float = 0.5
    # A suspect that lies this far out on its own comes before the others.
    far_size: float = 2.0
    # The surprise that a relation keeps without a suspect counts as far as it exceeds this.
    usual_surprise: float = 1.5
    # Beside that, the suspect's own surprise counts for so much.
    own_weight: float = 0.4
    # It counts so much against a suspect if no usual value would mend it.
    unmendable_penalty: float = 2.0
    # Where a gap and a filled cell contradict each other, this speaks for the gap as the culprit.
    gap_bonus: float = 0.5
    # A second suspect is a rival if its evidence is at most so much weaker.
    rival_margin: float = 0.3
    # Of a culprit's checks, those with this share of the greatest strength are blamed.
    min_blamed_share: float = 0.6


TUNING = Tuning()
