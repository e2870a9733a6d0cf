import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def pages_with_examples(*, in_blender):
    found = ((page, "".join(blocks(page, "python"))) for page in PAGES)
    return [page for page, code in found if code and ("import bpy" in code) == in_blender]


def run_examples(page):
    """A page's blocks share their names."""
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), names)
    return names
