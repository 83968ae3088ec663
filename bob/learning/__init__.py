"""How Bob follows the noise with `--learn`. Begin with `learning.py`."""
