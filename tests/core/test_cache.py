from ellipsim.cache import Locator


def folder_for(root, inlined):
    root.mkdir()
    (root / "inlined.py").write_text(inlined)
    (root / "middle.py").write_text("from . import inlined\n")
    (root / "top.py").write_text("from .middle import (\n    name,\n)\n")
    return Locator(root.parent, str(root / "top.py"), 1).get_cache_path()


def test_the_folder_follows_imported_content_and_not_the_install_path(tmp_path):
    first = folder_for(tmp_path / "a", "x = 1")
    assert folder_for(tmp_path / "b", "x = 1") == first
    assert folder_for(tmp_path / "c", "x = 2") != first
