"""Several pictures as one. Runs inside Blender."""

from collections.abc import Sequence
from pathlib import Path

import bpy
import numpy as np


def join(pictures: Sequence[Path], columns: int, path: Path) -> None:
    """Pictures of one size, in rows. The path's extension is .png or .jpg."""
    images = [bpy.data.images.load(str(picture)) for picture in pictures]
    tiles = [
        np.array(image.pixels[:], np.float32).reshape(*image.size[:][::-1], 4) for image in images
    ]
    rows = [np.hstack(tiles[begin : begin + columns]) for begin in range(0, len(tiles), columns)]
    pixels = np.vstack(rows[::-1])  # Blender's rows go upward
    sheet = bpy.data.images.new("Sheet", pixels.shape[1], pixels.shape[0])
    sheet.pixels.foreach_set(pixels.ravel())
    sheet.file_format = "JPEG" if path.suffix == ".jpg" else "PNG"
    sheet.save(filepath=str(path))
    bpy.data.batch_remove([*images, sheet])
