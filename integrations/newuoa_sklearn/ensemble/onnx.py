"""Export this package's own ensembles through skl2onnx, which calls these functions.

Only skl2onnx leads here, so it is no dependency of the package.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from onnx import TensorProto
from onnx.helper import np_dtype_to_tensor_dtype
from skl2onnx._parse import _parse_sklearn
from skl2onnx.common.data_types import (
    DoubleTensorType,
    FloatTensorType,
    Int64TensorType,
    StringTensorType,
)
from sklearn.base import is_classifier
from sklearn.svm import SVC, NuSVC

from ..estimators import last_step
from ..fitting.answers import class_order
from ..fitting.responses import DECISIONS, PROBABILITIES


def set_output_types(operator: Any) -> None:
    model, rows = operator.raw_operator, operator.inputs[0].get_first_dimension()
    numbers = DoubleTensorType if _is_double(operator) else FloatTensorType
    if is_classifier(model):
        labels = StringTensorType if _labels(model).dtype.kind == "U" else Int64TensorType
        operator.outputs[0].type = labels([rows])
        operator.outputs[1].type = numbers([rows, len(model.classes_)])
    else:
        operator.outputs[0].type = numbers([rows, None])


def convert(scope: Any, operator: Any, container: Any) -> None:
    """A regressor gives its values. A classifier gives its labels, and a score for each class."""
    model, graph = operator.raw_operator, _Graph(scope, container)
    kind = np.float64 if _is_double(operator) else np.float32
    weights = np.divide(model.weights, np.sum(model.weights)).astype(kind)
    terms = [
        graph.node("Mul", _answer(graph, operator, member, kind), weights[[i]])
        for i, member in enumerate(model.estimators_)
    ]
    mean = graph.node("Sum", *terms, output=operator.outputs[-1].onnx_name)
    if is_classifier(model):
        best = graph.node("ArgMax", mean, axis=1, keepdims=0)
        graph.node("Gather", _labels(model), best, output=operator.outputs[0].onnx_name)


class _Graph:
    def __init__(self, scope: Any, container: Any) -> None:
        self.scope, self._container = scope, container

    def node(self, kind: str, *inputs: Any, output: str = "", **attributes: Any) -> str:
        """Add an operator on names or constants, and return the name of its result."""
        names = [i if isinstance(i, str) else self._constant(i) for i in inputs]
        output = output or self.scope.get_unique_variable_name(kind)
        name = self.scope.get_unique_operator_name(kind)
        self._container.add_node(kind, names, output, name=name, **attributes)
        return output

    def _constant(self, values: Any) -> str:
        name, is_text = self.scope.get_unique_variable_name("constant"), values.dtype.kind == "U"
        kind = TensorProto.STRING if is_text else np_dtype_to_tensor_dtype(values.dtype)
        items = [value.encode() for value in values] if is_text else values
        self._container.add_initializer(name, kind, values.shape, items)
        return name


def _answer(graph: _Graph, operator: Any, member: Any, kind: type) -> str:
    model, last = operator.raw_operator, last_step(member)
    squashes = getattr(model, "squash", False)
    decides = hasattr(model, DECISIONS) and not (squashes and hasattr(member, PROBABILITIES))
    if decides:
        _require_decisions(last)
    if is_classifier(model):
        for part, wanted in ((member, {}), (last, {"raw_scores": True} if decides else {})):
            allowed = graph.scope._get_allowed_options(part, fail=False) or ()
            zipmap = {"zipmap": False} if "zipmap" in allowed else {}
            graph.scope.add_options(id(part), wanted | zipmap)
    outputs = _parse_sklearn(graph.scope, member, list(operator.inputs))
    number = np_dtype_to_tensor_dtype(np.dtype(kind))
    scores = graph.node("Cast", outputs[is_classifier(model)].onnx_name, to=number)
    is_binary = decides and len(model.classes_) == 2
    if is_binary:  # one column or two, and libsvm's sign is the other
        signs: Any = np.array([1, -1] if isinstance(last, SVC | NuSVC) else [-1, 1], kind)
        scores = graph.node("Mul", graph.node("Gather", scores, np.array([-1]), axis=1), signs)
    if decides and squashes:
        scores = graph.node("Sigmoid" if is_binary else "Softmax", scores)
    order = class_order(member)
    return scores if order is None else graph.node("Gather", scores, order, axis=1)


def _require_decisions(model: Any) -> None:
    """skl2onnx gives the decisions of linear models, and of an SVC that has no probabilities."""
    if isinstance(model, SVC | NuSVC):
        is_known = not hasattr(model, PROBABILITIES)
    else:
        is_known = type(model).__module__.startswith(("sklearn.linear_model", "sklearn.svm"))
    if not is_known:
        raise NotImplementedError(
            f"skl2onnx does not give the decision_function of {type(model).__name__}, which this "
            "ensemble averages. Choose a scoring that reads probabilities, or ensemble_size=1."
        )


def _is_double(operator: Any) -> bool:
    return isinstance(operator.inputs[0].type, DoubleTensorType)


def _labels(model: Any) -> Any:
    classes = np.array(model.classes_.tolist())
    return classes if classes.dtype.kind == "U" else classes.astype(np.int64)
