"""SIMD lanes, memory and threads."""
