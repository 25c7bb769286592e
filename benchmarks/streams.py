"""Whether the error bars of `fd.Expected` hold on random problems of every kind, against independent truths.

Run `python benchmarks/streams.py`. Its exit status is as that of `stores.py`. With `benchmarks` on the path,
`stream_families.draw("invest", 3, seed=0)` gives one draw's `problem`, its `truth()`, and `truth_of(changed)`
for the same problem with other parameters.
"""

import sys

from draws import main
from stream_families import FAMILIES, draw

if __name__ == "__main__":
    sys.exit(main(__doc__, FAMILIES, draw, count=24))
