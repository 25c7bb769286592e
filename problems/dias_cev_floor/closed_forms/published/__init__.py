"""The paper's own equations, evaluated as printed. Numbers in brackets are the paper's.

The paper only cites a source for the bubble G, so G is the closed form of the exact solution, ψ/q.
Its expectation (43) cancels in (52). A finite concession needs it, and takes the equivalent integral
of the expected price from the exact solution.

mpmath's numbers stand in for floats, since the constants overflow and the series cancel.
"""
