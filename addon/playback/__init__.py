"""The live modes, and their cache of frames."""
