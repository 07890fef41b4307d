# NumPy arrays as plain memory. Typed memoryviews would cost a microsecond an argument, and
# would triple the time to compile a module.
cimport numpy as cnp


cdef inline double* doubles(cnp.ndarray array) noexcept:
    return <double*>cnp.PyArray_DATA(array)


cdef inline void* data(cnp.ndarray array) noexcept:
    return cnp.PyArray_DATA(array)


cdef inline cnp.ndarray empty(cnp.npy_intp length):
    return cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray zeros(cnp.npy_intp length):
    return cnp.PyArray_ZEROS(1, &length, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray empty_columns(cnp.npy_intp rows, cnp.npy_intp columns):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, 1)


cdef inline double* aligned(list owner, Py_ssize_t length) except NULL:
    """Return uninitialised memory that starts on a cache line and lives as long as `owner`."""
    cdef cnp.ndarray block = empty(length + 7)
    owner.append(block)
    return <double*>((<size_t>doubles(block) + 63) & ~<size_t>63)


cdef inline double* aligned_zeros(list owner, Py_ssize_t length) except NULL:
    cdef cnp.ndarray block = zeros(length + 7)
    owner.append(block)
    return <double*>((<size_t>doubles(block) + 63) & ~<size_t>63)
