"""The random streams of rng.pxd, for Python."""


cdef class Stream:
    cdef Rng rng

    def __init__(self, uint64_t key, uint64_t a=0, uint64_t b=0, uint64_t c=0):
        open_stream(&self.rng, key, a, b, c)

    def uniform(self):
        return uniform(&self.rng)

    def normal(self):
        return normal(&self.rng)

    def metropolis(self, double cost):
        return metropolis(&self.rng, cost)
