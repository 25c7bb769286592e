"""How often stores, savers and mines are solved, and whether their error bars hold.

Run `python benchmarks/stores.py`. The exit status is 0 if at least 99% of the draws are solved, at least
99% of the bars hold, and no result is wrong: off by more than three bars and the tolerance.

A draw depends only on its family, its number and the seed. With `benchmarks` on the path:

    case = control_families.draw("gas_store", 3, seed=0)
    print(fd.solve(case.problem).quantities, case.truth())
"""

import sys

from control_families import FAMILIES, draw
from draws import main

if __name__ == "__main__":
    sys.exit(main(__doc__, FAMILIES, draw, count=5))
