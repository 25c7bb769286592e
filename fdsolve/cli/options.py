"""The arguments and options that commands share."""

from typing import Annotated

import typer

Model = Annotated[
    str, typer.Argument(metavar="MODEL", help="A catalogue name, file.py:Class, or a scenario file.toml.")
]
Words = Annotated[
    list[str] | None,
    typer.Argument(metavar="NAME=VALUE", help="Parameters, such as r=5% life=inf prices=[100,110]."),
]
Ranges = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="NAME=VALUES",
        help="sigma=0.1,0.2,0.3 lists values, cost=80:120:5 spaces 5 evenly, and r=5% fixes one.",
    ),
]
Rtol = Annotated[
    str | None,
    typer.Option("--rtol", metavar="NUMBER", help="Relative tolerance; by default 1e-4 in 1D, 1e-3 above."),
]
Atol = Annotated[
    list[str] | None,
    typer.Option("--atol", metavar="[NAME=]NUMBER", help="Absolute tolerance, of all quantities or by name."),
]
Quantities = Annotated[
    list[str] | None,
    typer.Option("--quantities", metavar="A,B", help="What to compute; by default the model's short list."),
]
Method = Annotated[
    str | None, typer.Option("--method", metavar="METHOD", help="auto (the default), psor or penalty.")
]
Limit = Annotated[
    list[str] | None,
    typer.Option(
        "--limit", metavar="NAME=NUMBER", help="Change a limit of a solve: nodes, memory, work or points."
    ),
]
Over = Annotated[
    list[str] | None,
    typer.Option("--over", metavar="STATE=LOWER:UPPER", help="Hold the tolerance throughout that range."),
]
Threads = Annotated[
    str | None, typer.Option("--threads", metavar="COUNT", help="The most threads that a large solve uses.")
]
Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="COUNT", help="Processes; by default one for each core."),
]
Json = Annotated[bool, typer.Option("--json", help="Print strict JSON.")]
Report = Annotated[
    str | None, typer.Option("--out", metavar="FILE.html", help="Write a self-contained report.")
]
