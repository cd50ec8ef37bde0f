# Each outcome family's density and transform, with their derivatives.

from cpython.pycapsule cimport PyCapsule_New

from kernel_abi cimport LANES, Lanes, vectorised
from transform_abi cimport *

include "special_functions.pxi"


cdef inline void put(Lanes* lanes, int lane, double complex value) noexcept nogil:
    lanes.re[lane], lanes.im[lane] = value.real, value.imag


TRANSFORMS = {}


$transforms