"""The command: it checks a file, or runs a demo on tables that it generates.

Start with `check_file` in `checking.py`. It reads the files (`reading/`), builds the model that the
options ask for (`models.py`), teaches it the user's verdicts (`verdicts.py`), and returns a report.
`exports.py` and `flagged_rows.py` turn that into bytes, and `outputs.py` writes those safely.
`command.py` decides what is printed and how the process ends, in the words of `messages.py`.
"""

from .command import main
