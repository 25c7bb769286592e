"""Draw the pictures of gallery.md again, each by the code that stands above it."""

import contextlib
import re
import tempfile
from pathlib import Path

from matplotlib import pyplot

PAGE = Path(__file__).resolve().with_name("gallery.md")
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n!\[[^\]]*\]\((.*?)\))?", re.M | re.S)

if __name__ == "__main__":
    pyplot.switch_backend("agg")
    names: dict[str, object] = {"__name__": "gallery"}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for code, image in BLOCK.findall(PAGE.read_text("utf-8")):
            exec(code, names)
            if image:
                (target := PAGE.parent / image).parent.mkdir(exist_ok=True)
                pyplot.gcf().savefig(target, dpi=100)
                print(f"Wrote docs/{image}")
            pyplot.close("all")
