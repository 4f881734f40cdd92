"""A Python function as a CasADi function, with no copying."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np


class BufferCallback(casadi.Callback):
    """Calls `function(*inputs, *outputs)` on NumPy views of CasADi's own buffers.

    An empty input, or an output that CasADi does not want, is None. An exception is kept in `error`, since
    IPOPT would swallow it.
    """

    def __init__(
        self, name: str, inputs: Sequence[Any], outputs: Sequence[Any], function: Callable[..., None]
    ) -> None:
        casadi.Callback.__init__(self)
        self._inputs = inputs
        self._outputs = outputs
        self._function = function
        self.error: BaseException | None = None
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, index: int) -> Any:
        return self._inputs[index]

    def get_sparsity_out(self, index: int) -> Any:
        return self._outputs[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        try:
            self._function(*[np.frombuffer(buffer) if buffer else None for buffer in (*inputs, *outputs)])
        except BaseException as error:
            self.error = error
        return 0
