"""Calls to CasADi without conversions, which would cost more than the functions themselves."""

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.geometry import Array


class Buffered:
    """A CasADi function, bound to NumPy arrays that it reads and overwrites.

    CasADi stores by column, so a dense (r, c) matrix is a (c, r) array here. A column vector is flat, and
    so are the nonzeros of a sparse matrix.
    """

    def __init__(self, function: ca.Function) -> None:
        self._function = function
        self._buffer, self._evaluate = function.buffer()
        self.inputs = {name: _array(function.sparsity_in(name)) for name in function.name_in()}
        self.outputs = {name: _array(function.sparsity_out(name)) for name in function.name_out()}
        for bind, arrays in ((self._buffer.set_arg, self.inputs), (self._buffer.set_res, self.outputs)):
            for index, array in enumerate(arrays.values()):
                if array.size:
                    bind(index, array.data)

    def __deepcopy__(self, memo: dict[int, object]) -> "Buffered":
        """The copy has arrays of its own. A view of one of ours does not follow, so keep none."""
        twin = Buffered(self._function)
        for ours, theirs in ((self.inputs, twin.inputs), (self.outputs, twin.outputs)):
            memo[id(ours)] = theirs
            for name, array in ours.items():
                theirs[name][...] = array
                memo[id(array)] = theirs[name]
        return twin

    def __call__(self, **inputs: ArrayLike) -> dict[str, Array]:
        """Evaluate. Inputs not given keep their values; the outputs last until the next call."""
        for name, value in inputs.items():
            self.inputs[name][...] = value
        self._evaluate()
        return self.outputs


def _array(sparsity: ca.Sparsity) -> Array:
    rows, columns = sparsity.shape
    return np.zeros((columns, rows) if columns > 1 and sparsity.is_dense() else sparsity.nnz())
