"""Save fitted models, and open those of every earlier release.

Start with `Saveable` in `format`, which every public model inherits. It opens an older pickle by
the steps in `migrations`, one for each format. Those for the encoder are long, and have the file
`encoder_migration`. Where today's code cannot reproduce an old score, `released/` keeps the old
code. docs/contributing.md says how to add a format.
"""

from .format import Saveable
