"""Sequential loops, which run as plain Python until compiling them pays.

`kernel` marks a loop that Python calls, and `inlined` a function that kernels call. Both give the
same results either way. With ``NUMBA_DISABLE_JIT=1`` nothing is ever compiled.

    kernels.py      the one rule for when to compile
    inlining.py     functions inside kernels, some of which use NumPy while they are plain Python
    cache.py        the files of compiled code
    compiler.py     Numba's public interface; nothing imports Numba before this is needed
    internals.py    Numba's private names, without which only speed is lost
"""

from cusumx.core.jit.inlining import (
    array_at,
    best_places,
    choose,
    count_below,
    dot,
    each,
    exp,
    inlined,
    log,
    multiply,
    smallest,
)
from cusumx.core.jit.kernels import LONG, Kernel, forced, kernel

__all__ = [
    "LONG",
    "Kernel",
    "array_at",
    "best_places",
    "choose",
    "count_below",
    "dot",
    "each",
    "exp",
    "forced",
    "inlined",
    "kernel",
    "log",
    "multiply",
    "smallest",
]
