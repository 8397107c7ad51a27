"""Matrix products on strided views, accumulated in place and without the GIL.

SciPy's wrappers copy any view that is not contiguous, and NumPy's cannot add to their output, so
this calls the BLAS that SciPy exports to Cython.
"""

import ctypes
from collections.abc import Callable
from typing import Any

from numpy import complex128, empty, float64, result_type
from scipy.linalg import cython_blas

from mpifsc.arrays import Matrix


def _routine(name: str) -> Callable[..., None]:
    capsule = cython_blas.__pyx_capi__[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if not signature.startswith(b"void (char *, char *, int *"):
        raise ImportError(f"SciPy's {name} has the unexpected signature {signature.decode()}")
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)(address)


_GEMM = {"d": _routine("dgemm"), "D": _routine("zgemm")}
_Scalar = ctypes.c_double * 2


def add_product(out: Matrix, a: Matrix, b: Matrix, factor: float = 1.0) -> None:
    """out += factor · a b. Either of a and b may be real when the other is complex."""
    _multiply(out, a, b, factor, 1.0)


def product(a: Matrix, b: Matrix) -> Matrix:
    """a b, in a new array."""
    # Column-major is the faster for tall results, but complex rows can be taken as real ones.
    order: Any = "C" if (a.dtype, b.dtype) == (float64, complex128) else "F"
    out = empty((a.shape[0], b.shape[1]), result_type(a, b), order)
    _multiply(out, a, b, 1.0, 0.0)
    return out


def adjoint_product(a: Matrix, b: Matrix) -> Matrix:
    """a* b."""
    if a.dtype == float64 or a.size <= b.size:
        return product(a.conj().T, b)
    return product(a.T, b.conj()).conj()


def _multiply(out: Matrix, a: Matrix, b: Matrix, factor: float, keep: float) -> None:
    if out.shape != (a.shape[0], b.shape[1]) or a.shape[1] != b.shape[0]:
        raise ValueError(f"cannot multiply {a.shape} by {b.shape} into {out.shape}")
    if not a.size or not b.size:
        if not keep:
            out[...] = 0
    elif out.dtype != result_type(a, b):
        raise TypeError(f"cannot multiply {a.dtype} by {b.dtype} into {out.dtype}")
    elif a.dtype == b.dtype and _column_stride(out):
        _gemm(out, a, b, factor, keep)
    elif a.dtype == b.dtype and _column_stride(out.T):
        _gemm(out.T, b.T, a.T, factor, keep)
    elif a.dtype == float64 and _column_stride(out.T):
        # Real and imaginary parts side by side are twice as many real columns.
        rows = b if _column_stride(b.T) else b.copy()
        _multiply(out.view(float64), a, rows.view(float64), factor, keep)
    elif b.dtype == float64 and _column_stride(out):
        _multiply(out.T, b.T, a.T, factor, keep)
    else:
        out[...] = factor * product(a, b) + (out if keep else 0)


def _column_stride(matrix: Matrix) -> int:
    """The leading dimension of a column-major matrix, or 0 for any other."""
    rows, columns = matrix.shape
    if rows > 1 and matrix.strides[0] != matrix.itemsize:
        return 0
    stride = matrix.strides[1] // matrix.itemsize if columns > 1 else rows
    return stride if stride >= rows else 0


def _operand(matrix: Matrix) -> tuple[bytes, Matrix, int]:
    if stride := _column_stride(matrix):
        return b"N", matrix, stride
    if not _column_stride(matrix.T):
        matrix = matrix.copy()
    return b"T", matrix, _column_stride(matrix.T)


def _gemm(out: Matrix, a: Matrix, b: Matrix, factor: float, keep: float) -> None:
    (a_form, a, a_stride), (b_form, b, b_stride) = _operand(a), _operand(b)
    counts = (*out.shape, a.shape[1], a_stride, b_stride, _column_stride(out))
    m, n, k, lda, ldb, ldc = (ctypes.byref(ctypes.c_int(count)) for count in counts)
    left, right, result = (matrix.ctypes.data for matrix in (a, b, out))
    alpha, beta = _Scalar(factor, 0), _Scalar(keep, 0)
    _GEMM[out.dtype.char](a_form, b_form, m, n, k, alpha, left, lda, right, ldb, beta, result, ldc)
