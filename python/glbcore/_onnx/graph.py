"""Just enough to write an ONNX graph as formulas."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import extras

# Old enough for the runtimes of 2023.
_OPSET, _IR_VERSION = 18, 8
_LARGEST_MODEL = 2**31 - 2**20
#: The one operator that looks text up is in the domain of classical machine learning.
_ML_DOMAIN, _ML_OPSET = "ai.onnx.ml", 2

Shape = tuple[int | str, ...]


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

    def equals(self, other: Any) -> "Value":
        return self.apply("Equal", other)

    def clip(self, low: Any, high: Any) -> "Value":
        return self.apply("Max", low).apply("Min", high)

    def where(self, yes: Any, no: Any) -> "Value":
        return self.apply("Where", yes, no)

    def reduce(self, operator: str, axis: int = -1, keep: bool = True) -> "Value":
        return self.apply(f"Reduce{operator}", np.array([axis], np.int64), keepdims=int(keep))

    def unsqueeze(self, axis: int) -> "Value":
        return self.apply("Unsqueeze", np.array([axis], np.int64))


class Graph:
    """Inputs come first, so that no other tensor takes their names. Text has the dtype `object`."""

    def __init__(self) -> None:
        self._onnx = extras.require("onnx", "onnx")
        self._inputs: list[Any] = []
        self._nodes: list[Any] = []
        self._constants: list[Any] = []
        self._names: set[str] = set()
        self._bytes = 0

    def input(self, name: str, dtype: Any, shape: Shape) -> Value:
        name = self._unused(name)
        self._inputs.append(self._declared(name, dtype, shape))
        return Value(self, name)

    def node(self, operator: str, *inputs: Any, **attributes: Any) -> Value:
        names = [self._name_of(value) for value in inputs]
        result = self._unused(f"{operator.lower()}_{len(self._nodes)}")
        self._nodes.append(self._onnx.helper.make_node(operator, names, [result], **attributes))
        return Value(self, result)

    def look_up(self, text: Value, codes: Mapping[str, int], default: int) -> Value:
        table = {"keys_strings": list(codes), "values_int64s": list(codes.values())}
        return self.node("LabelEncoder", text, domain=_ML_DOMAIN, default_int64=default, **table)

    def serialised(
        self, outputs: Mapping[str, tuple[Value, Any, Shape]], notes: Mapping[str, str]
    ) -> bytes:
        """Each output has its value, dtype and shape."""
        helper, nodes, declared = self._onnx.helper, self._nodes.copy(), []
        for name, (value, dtype, shape) in outputs.items():
            nodes.append(helper.make_node("Identity", [value.name], [name]))
            declared.append(self._declared(name, dtype, shape))
        opsets = [helper.make_opsetid("", _OPSET)]
        if any(node.domain for node in nodes):
            opsets.append(helper.make_opsetid(_ML_DOMAIN, _ML_OPSET))
        model = helper.make_model(
            helper.make_graph(nodes, "rule", self._inputs, declared, self._constants),
            producer_name="glbcore",
            opset_imports=opsets,
            ir_version=_IR_VERSION,
        )
        helper.set_model_props(model, dict(notes))
        return model.SerializeToString()

    def _unused(self, name: str) -> str:
        while name in self._names:
            name += "_"
        self._names.add(name)
        return name

    def _declared(self, name: str, dtype: Any, shape: Shape) -> Any:
        helper = self._onnx.helper
        return helper.make_tensor_value_info(
            name, helper.np_dtype_to_tensor_dtype(np.dtype(dtype)), shape
        )

    def _name_of(self, value: Any) -> str:
        if isinstance(value, Value):
            return value.name
        array, name = np.asarray(value), self._unused(f"constant_{len(self._constants)}")
        self._bytes += array.nbytes
        if self._bytes > _LARGEST_MODEL:
            raise ValueError("this rule is too large for an ONNX file, which holds at most 2 GiB")
        self._constants.append(self._onnx.numpy_helper.from_array(array, name))
        return name
