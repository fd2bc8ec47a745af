"""Chooses the instruction set of the vector loops, once, at import."""

import os


cdef extern from "simd/common.h":
    int best_isa()
    bint SHMCMD_CHECKED


CHECKED = SHMCMD_CHECKED
AVAILABLE = ("portable", "avx2", "avx512")[:best_isa() + 1]
KERNEL = os.environ.get("SHMCMD_KERNEL", "").strip().lower() or AVAILABLE[best_isa()]
if KERNEL not in AVAILABLE:
    raise ImportError(
        f"SHMCMD_KERNEL={KERNEL} is not a kernel that this CPU runs: "
        f"unset it or choose from {', '.join(AVAILABLE)}"
    )

cdef int _chosen = AVAILABLE.index(KERNEL)


cdef int chosen_isa() noexcept nogil:
    return _chosen
