"""Whether the error bars hold on random problems with jumps, against closed forms.

Run `python benchmarks/jumps.py`. Its exit status is as that of `stores.py`. With `benchmarks` on the path,
`jump_families.draw("merton", 3, seed=0)` gives one draw's `problem` and its `truth()`.
"""

import sys

from draws import main
from jump_families import FAMILIES, draw

if __name__ == "__main__":
    sys.exit(main(__doc__, FAMILIES, draw, count=40))
