import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("ELLIPSIM_DATA")
    if not folder:
        pytest.skip("set ELLIPSIM_DATA to the folder that holds meshes/ and peer_cases.json")
    return Path(folder)
