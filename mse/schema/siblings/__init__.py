"""A second name for the packages that are installed beside `mse`.

A user's own `procedures.py` hides ours from `import`. Ours is still `siblings.procedures`.
"""

from pathlib import Path

FOLDER = Path(__file__).parents[3]
__path__ = [str(FOLDER)]
