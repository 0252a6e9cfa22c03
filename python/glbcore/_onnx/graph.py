"""Just enough to write an ONNX graph as formulas."""

from typing import Any

import numpy as np

from .._support import extras

# Old enough for the runtimes of 2023.
_OPSET, _IR_VERSION = 18, 8
_LARGEST_MODEL = 2**31 - 2**20


class Value:
    """A tensor of the graph. Arithmetic on it adds nodes."""

    def __init__(self, graph: "Graph", name: str) -> None:
        self.graph, self.name = graph, name

    def apply(self, operator: str, *others: Any, **attributes: Any) -> "Value":
        return self.graph.node(operator, self, *others, **attributes)

    def __add__(self, other: Any) -> "Value":
        return self.apply("Add", other)

    def __sub__(self, other: Any) -> "Value":
        return self.apply("Sub", other)

    def __mul__(self, other: Any) -> "Value":
        return self.apply("Mul", other)

    def __truediv__(self, other: Any) -> "Value":
        return self.apply("Div", other)

    def __matmul__(self, other: Any) -> "Value":
        return self.apply("MatMul", other)

    def __and__(self, other: Any) -> "Value":
        return self.apply("And", other)

    def __ge__(self, other: Any) -> "Value":
        return self.apply("GreaterOrEqual", other)

    def __gt__(self, other: Any) -> "Value":
        return self.apply("Greater", other)

    def where(self, yes: Any, no: Any) -> "Value":
        return self.apply("Where", yes, no)

    def reduce(self, operator: str, axis: int = -1, keep: bool = True) -> "Value":
        return self.apply(f"Reduce{operator}", np.array([axis], np.int64), keepdims=int(keep))

    def unsqueeze(self, axis: int) -> "Value":
        return self.apply("Unsqueeze", np.array([axis], np.int64))


class Graph:
    def __init__(self) -> None:
        self._onnx = extras.require("onnx", "onnx")
        self._inputs: list[Any] = []
        self._nodes: list[Any] = []
        self._constants: list[Any] = []
        self._bytes = 0

    def input(self, name: str, dtype: Any, shape: tuple[int | str, ...]) -> Value:
        self._inputs.append(self._declared(name, dtype, shape))
        return Value(self, name)

    def node(self, operator: str, *inputs: Any, **attributes: Any) -> Value:
        names = [self._name_of(value) for value in inputs]
        result = f"{operator.lower()}_{len(self._nodes)}"
        self._nodes.append(self._onnx.helper.make_node(operator, names, [result], **attributes))
        return Value(self, result)

    def serialised(
        self, name: str, output: Value, shape: tuple[int | str, ...], notes: dict[str, str]
    ) -> bytes:
        helper = self._onnx.helper
        nodes = [*self._nodes, helper.make_node("Identity", [output.name], [name])]
        outputs = [self._declared(name, np.float64, shape)]
        model = helper.make_model(
            helper.make_graph(nodes, "rule", self._inputs, outputs, self._constants),
            producer_name="glbcore",
            opset_imports=[helper.make_opsetid("", _OPSET)],
            ir_version=_IR_VERSION,
        )
        helper.set_model_props(model, notes)
        return model.SerializeToString()

    def _declared(self, name: str, dtype: Any, shape: tuple[int | str, ...]) -> Any:
        helper = self._onnx.helper
        return helper.make_tensor_value_info(
            name, helper.np_dtype_to_tensor_dtype(np.dtype(dtype)), shape
        )

    def _name_of(self, value: Any) -> str:
        if isinstance(value, Value):
            return value.name
        array, name = np.asarray(value), f"constant_{len(self._constants)}"
        self._bytes += array.nbytes
        if self._bytes > _LARGEST_MODEL:
            raise ValueError("this rule is too large for an ONNX file, which holds at most 2 GiB")
        self._constants.append(self._onnx.numpy_helper.from_array(array, name))
        return name
