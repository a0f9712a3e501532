"""Rewrites an exported network so that it runs on a few frames at a time, and remembers those that came before.

An exported network treats its first frame as the start of the song. Five kinds of node depend on that, and each gets a
state in its place:

- A convolution, or a `Pad` node, reads the frames that came before instead of zeros.
- A mean over time, which measures the song's level, takes in the last seconds too.
- An LSTM over time goes on from its forward state.
- A delay by one frame, which fills its gap with a copy of the first frame, takes the frame that came before.

The graph is rewritten as it is loaded, so a model needs no further file for this.
"""

import copy
from typing import Any, NamedTuple

import numpy as np
import onnx
from onnx import helper, numpy_helper

from hf_sep.runtimes.onnx import open_session

LEVEL_FRAMES = 128  # A mean over time remembers this many frames.
INPUT = "spectrum"
INITIAL_STATES = (5, 6)  # These inputs of an LSTM node are its hidden state and its cell state.

Tensors = dict[str, np.ndarray]


class StatefulGraph:
    """Runs a network on (1, channels, frames, bins, 2) spectra of one `shape`, each `step` frames after the last.

    A step must be a whole number of the frames of the network's coarsest layer. The caller holds the states, so any
    number of streams can share one graph.
    """

    def __init__(self, graph: bytes, shape: tuple[int, ...], step: int) -> None:
        model = onnx.load_from_string(graph)
        self.first_states = _Rewriter(model, shape, step).rewrite()
        self._outputs = [output.name for output in model.graph.output]
        # With fixed sizes, ONNX Runtime works out every shape beforehand.
        for dimension, size in zip(model.graph.input[0].type.tensor_type.shape.dim, shape, strict=True):
            dimension.dim_value = size
        del model.graph.value_info[:]  # The shapes that an optimiser has noted there no longer hold.
        self._session = open_session(model.SerializeToString(), 1)  # So few frames cannot keep two threads busy.
        self.run(np.zeros(shape, np.float32), self.first_states)  # The first run is slow.

    def run(self, spectrum: np.ndarray, states: Tensors) -> tuple[Tensors, Tensors]:
        """Return the network's outputs by name, and the next step's states. A stream begins with `first_states`."""
        outputs = dict(zip(self._outputs, self._session.run(self._outputs, {INPUT: spectrum, **states}), strict=True))
        next_states = {state: outputs.pop(_next(state)) for state in states}
        return outputs, next_states


class _Timeline(NamedTuple):
    """A tensor that runs along time: its shape, its time axis, and the length of a step along that axis."""

    shape: tuple[int, ...]
    axis: int
    step: int


class _Rewriter:
    """Gives a graph an input and an output for each of its states."""

    def __init__(self, model: onnx.ModelProto, shape: tuple[int, ...], step: int) -> None:
        self._graph = model.graph
        self._nodes: list[onnx.NodeProto] = []
        self._states: Tensors = {}
        self._rules = {"Conv": self._conv, "Pad": self._pad, "ReduceMean": self._mean, "LSTM": self._lstm}
        self._delays = _delays(model.graph)
        names = [node.input[0] for node in model.graph.node if node.op_type in self._rules]
        names += [node.input[1] for node in model.graph.node if node.op_type == "Pad"]
        names += [name for first in self._delays.values() for name in first.input]
        # The time axis is the one that grows when the spectrum is a step longer.
        self._examples, longer = _probe(model, names, [shape, (*shape[:2], shape[2] + step, *shape[3:])])
        self._timelines = {
            name: _Timeline(example.shape, axis, growth)
            for name, example in self._examples.items()
            for axis, growth in enumerate(np.subtract(longer[name].shape, example.shape).tolist())
            if 0 < growth <= step
        }

    def rewrite(self) -> Tensors:
        """Change the graph in place, and return the first value of each state."""
        for node in self._graph.node:
            if node.op_type in self._rules and (timeline := self._timelines.get(node.input[0])):
                self._rules[node.op_type](node, timeline)
            elif first := self._delays.get(node.output[0]):
                self._delay(node, first)
            self._nodes.append(node)
        del self._graph.node[:]
        self._graph.node.extend(self._nodes)
        return self._states

    def _conv(self, node: onnx.NodeProto, timeline: _Timeline) -> None:
        pads, place = _attribute(node, "pads").ints, timeline.axis - 2  # The first two axes have no padding.
        if place >= 0 and pads[place]:
            self._prepend_past(node, timeline, pads[place])
            pads[place] = 0

    def _pad(self, node: onnx.NodeProto, timeline: _Timeline) -> None:
        pads = self._examples[node.input[1]].copy()
        if pads[timeline.axis] > 0:
            self._prepend_past(node, timeline, int(pads[timeline.axis]))
            pads[timeline.axis] = 0
            node.input[1] = self._add_constant(pads)

    def _mean(self, node: onnx.NodeProto, timeline: _Timeline) -> None:
        """Leave digital silence out of the mean, so that a stream's start does not seem louder than it is."""
        if list(_attribute(node, "axes").ints) != [timeline.axis]:
            return
        self._prepend_past(node, timeline, LEVEL_FRAMES)
        share = self._add_node("ReduceMean", [self._add_node("Sign", [node.input[0]])], axes=[timeline.axis])
        share = self._add_node("Max", [share, self._add_constant(np.array(1e-6, np.float32))])
        node.input[0] = self._add_node("Div", [node.input[0], share])

    def _lstm(self, node: onnx.NodeProto, timeline: _Timeline) -> None:
        """An LSTM gives its cell state only at its end, so a twin runs up to where the next spectrum starts."""
        if timeline.axis != 0:  # This one runs over frequency.
            return
        states = [self._add_state((2, timeline.shape[1], _attribute(node, "hidden_size").i)) for _ in INITIAL_STATES]
        for place, state in zip(INITIAL_STATES, states, strict=True):
            node.input[place] = state
        twin = copy.deepcopy(node)
        twin.name += "/twin"
        twin.input[0] = self._slice(node.input[0], 0, 0, timeline.step)
        twin.output[:] = ["", *(f"{state}/both" for state in states)]
        self._nodes.append(twin)
        # The backward direction starts afresh at each step.
        forward = self._add_constant(np.array([1, 0], np.float32).reshape(2, 1, 1))
        for state in states:
            self._add_node("Mul", [f"{state}/both", forward], _next(state))

    def _delay(self, node: onnx.NodeProto, first: onnx.NodeProto) -> None:
        """A stream's very first frame has none before it. Its state is still all zeros, so it keeps the copy."""
        timeline = self._timelines.get(first.input[0])
        if not timeline or [self._examples[name].tolist() for name in first.input[1:4]] != [[0], [1], [timeline.axis]]:
            return
        shape, axis, step = timeline
        state = self._add_state((*shape[:axis], 1, *shape[axis + 1 :]))
        has_begun = self._add_node("ReduceMax", [self._add_node("Abs", [state])])
        has_begun = self._add_node("Cast", [has_begun], to=onnx.TensorProto.BOOL)
        node.input[0] = self._add_node("Where", [has_begun, state, node.input[0]])
        self._slice(first.input[0], axis, step - 1, step, _next(state))

    def _prepend_past(self, node: onnx.NodeProto, timeline: _Timeline, frames: int) -> None:
        """Make a node's input begin with the `frames` that came before it."""
        shape, axis, step = timeline
        state = self._add_state((*shape[:axis], frames, *shape[axis + 1 :]))
        node.input[0] = self._add_node("Concat", [state, node.input[0]], axis=axis)
        self._slice(node.input[0], axis, step, step + frames, _next(state))

    def _slice(self, tensor: str, axis: int, start: int, end: int, output: str | None = None) -> str:
        bounds = [self._add_constant(np.array([value], np.int64)) for value in (start, end, axis)]
        return self._add_node("Slice", [tensor, *bounds], output)

    def _add_node(self, operator: str, inputs: list[str], output: str | None = None, **settings: Any) -> str:
        output = output or f"live/{len(self._nodes)}"
        self._nodes.append(helper.make_node(operator, inputs, [output], **settings))
        return output

    def _add_constant(self, value: np.ndarray) -> str:
        name = f"live/constant{len(self._graph.initializer)}"
        self._graph.initializer.append(numpy_helper.from_array(value, name))
        return name

    def _add_state(self, shape: tuple[int, ...]) -> str:
        name = f"live/state{len(self._states)}"
        self._states[name] = np.zeros(shape, np.float32)
        self._graph.input.append(helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape))
        self._graph.output.append(helper.make_empty_tensor_value_info(_next(name)))
        return name


def _delays(graph: onnx.GraphProto) -> dict[str, onnx.NodeProto]:
    """Find the tensors that are joined from two slices of another, as a delay is. Return the first slice of each."""
    slices = {node.output[0]: node for node in graph.node if node.op_type == "Slice"}
    joins = (node for node in graph.node if node.op_type == "Concat" and len(node.input) == 2)
    pairs = ((join.output[0], slices.get(join.input[0]), slices.get(join.input[1])) for join in joins)
    return {name: first for name, first, rest in pairs if first and rest and first.input[0] == rest.input[0]}


def _probe(model: onnx.ModelProto, names: list[str], shapes: list[tuple[int, ...]]) -> list[Tensors]:
    """Return the values of some of a graph's inner tensors, for a silent spectrum of each shape."""
    probe, names = copy.deepcopy(model), sorted(set(names))
    probe.graph.output.extend(map(helper.make_empty_tensor_value_info, names))
    session = open_session(probe.SerializeToString(), 1)
    return [dict(zip(names, session.run(names, {INPUT: np.zeros(each, np.float32)}), strict=True)) for each in shapes]


def _attribute(node: onnx.NodeProto, name: str) -> onnx.AttributeProto:
    return next(each for each in node.attribute if each.name == name)


def _next(state: str) -> str:
    return f"{state}/next"
