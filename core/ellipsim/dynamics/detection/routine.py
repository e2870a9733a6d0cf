"""Ways to compile large kernels that keep the time for it down."""

from ...jit import F, _compiled, kernel


def routine(function: F) -> F:
    """Like `inline`, but too large to copy into each caller."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True)


def pasted(function: F) -> F:
    """A stretch of its one caller. Each level of calls would compile all below it once more."""
    return _compiled(function, inline="always")


def lean_kernel(function: F) -> F:
    """A `kernel` that cannot allocate, and so counts no references to its many arrays."""
    compiled = kernel(function)
    getattr(compiled, "targetoptions", {})["_nrt"] = False
    return compiled
