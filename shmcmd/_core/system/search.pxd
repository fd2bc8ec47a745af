# What Cython needs of simd/search.h, which describes these types.

from libc.stdint cimport int32_t, int64_t, uint8_t


cdef extern from "simd/search.h" nogil:
    enum:
        ON_LINE
        N_LANES

    ctypedef struct Sphere:
        double center[3]
        double radius
        int listed
        int32_t slots[64]

    ctypedef struct Found:
        double x[3]
        int n, source
        int32_t* hits
        uint8_t* images
        const double* line
        double ring, per_ring

    ctypedef struct Workspace:
        Found found
        void* layers
        int out_of_memory, interrupted
        int64_t work, next_poll

    ctypedef struct Sums:
        double u, w, edge

    ctypedef struct Core:
        double radius
        const double* radius2
        const double* offset
        const double* slope

    ctypedef struct RandomPairs:
        double x[3][8]
        double force[3][8]
        double partner[3][8]
        double kind[8]

    double neighbour(const Found* found, int k, double* d, int* kind)
