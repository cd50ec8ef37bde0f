# A case's posterior as a weighted sum of Gaussians, and its moments from the generated kernels.

cimport cython
from libc.string cimport memset

from kernel_abi cimport LANES, Block, Lanes

from momentem._engine.compiled.case.pattern cimport CasePattern, Split
from momentem._engine.compiled.kernels.moment_list cimport MomentList


@cython.final
cdef class GaussianSum:
    # The posterior is Re Σ w_k·N(mean_k, cov_k). `block` holds the components not yet in `totals`.
    cdef int weights  # how many of a component's weights are in use: 1, 3 or 6
    cdef Lanes* group  # the one being filled
    cdef int lane
    # Side by side, each case has a lane, and its components a group each. Otherwise one case's
    # components fill the lanes.
    cdef bint is_side_by_side
    cdef int components  # of the current case so far, when side by side

    cdef MomentList wanted
    cdef Block block
    cdef int capacity, most_groups
    cdef bint is_complex
    cdef double* totals  # Re Σ w_k·moment(mean_k, cov_k), for each wanted moment

    cdef void set_pattern(self, CasePattern pattern, Split features) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef void flush(self) noexcept nogil
    cdef void rescale(self, double factor) noexcept nogil
    cdef void write_case(self, double* moments, Py_ssize_t lanes) noexcept nogil
    cdef void write_group(self, double* moments, Py_ssize_t lanes) noexcept nogil


cdef inline void add_group(GaussianSum posterior, bint is_complex) noexcept nogil:
    """Room for eight components at `group`, all of zero weight so far."""
    cdef int weight
    if posterior.block.groups == posterior.most_groups:
        posterior.flush()
    posterior.is_complex = is_complex
    posterior.group = posterior.block.data + posterior.block.groups * posterior.block.stride
    posterior.block.groups += 1
    for weight in range(posterior.weights):
        memset(posterior.group + weight, 0, sizeof(Lanes))


cdef inline void add_component(GaussianSum posterior) noexcept nogil:
    """Room for one real component, at `lane` of `group`."""
    if not posterior.is_side_by_side:
        posterior.lane = (posterior.lane + 1) % LANES
        if posterior.lane == 0:
            add_group(posterior, False)
        return
    if posterior.components == posterior.block.groups:
        add_group(posterior, False)
    posterior.group = posterior.block.data + posterior.components * posterior.block.stride
    posterior.components += 1
