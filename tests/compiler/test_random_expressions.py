"""A property test: random NumPy programs against plain NumPy and finite differences."""

import numpy as np
import pytest
from scipy import special

from support.calculus import assert_compiles_right

# Each keeps its values moderate, so that finite differences stay accurate.
UNARY = [
    "np.sin({})",
    "np.tanh({})",
    "-{}",
    "np.exp(np.cos({}))",
    "np.log1p({} ** 2)",
    "np.log(2 + np.sin({}))",
    "np.sqrt(1 + {} ** 2)",
    "special.expit({})",
    "special.gammaln(2 + np.tanh({}))",
    "np.logaddexp(0, {})",
    "np.arctan({}) ** 3",
    "np.expm1(np.sin({}))",
    "0.5 * {}",
    "np.where({0} > 0.13, np.log({0} + 1), {0} - 0.008)",
    "np.clip({}, -0.61, 0.87)",
]
BINARY = [
    "{} + {}",
    "{} - {}",
    "np.tanh({}) * {}",
    "{} / (2 + np.cos({}))",
    "np.logaddexp({}, {})",
    "np.maximum({}, 0.11 + 0.93 * {})",
    "(2 + np.sin({})) ** np.tanh({})",
]
# Lengths on each side of unrolling, of the vector widths and of a block.
LENGTHS = [1, 2, 3, 5, 17, 70, 257, 600]


class Program:
    """Statements that each make a new array out of earlier ones, so values are shared."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.size = int(self.rng.integers(1, 6))
        self.namespace = {"np": np, "special": special}
        self.shapes, self.lines = {"x": (self.size,)}, []
        moves = [self.unary, self.binary, self.binary, self.index, self.product, self.reduce]
        moves += [self.join, self.assign, self.branch]
        for _ in range(self.rng.integers(4, 16)):
            self.pick(moves)()
        terms = [f"np.mean({name} * {self.data(shape)})" for name, shape in self.shapes.items()]
        self.lines.append(f"return {' + '.join(terms[-3:])}")
        self.source = "def function(x):\n" + "".join(f"    {line}\n" for line in self.lines)
        exec(self.source, self.namespace)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def value(self, wanted=lambda shape: True):
        """The name and shape of an earlier value, most often a recent one."""
        names = [name for name, shape in self.shapes.items() if wanted(shape)]
        name = names[-min(len(names), self.rng.geometric(0.4))]
        return name, self.shapes[name]

    def constant(self, array):
        name = f"c{len(self.namespace)}"
        self.namespace[name] = array
        return name

    def data(self, shape):
        return self.constant(self.rng.normal(size=shape))

    def define(self, expression, shape):
        name = f"v{len(self.shapes)}"
        self.lines.append(f"{name} = {expression}")
        self.shapes[name] = shape
        return name

    def unary(self):
        name, shape = self.value()
        self.define(self.pick(UNARY).format(name), shape)

    def binary(self):
        a, shape = self.value()
        b, other = self.value()
        if self.rng.random() < 0.2:
            b, other = self.data(shape), shape
        elif len(shape) == len(other) == 1 and shape != other and shape[0] * other[0] < 4000:
            a, shape = f"{a}[:, None]", (shape[0], 1)
        elif shape and other and shape != other:
            b, other = f"np.mean({b})", ()
        operands = (a, b) if self.rng.random() < 0.5 else (b, a)
        self.define(self.pick(BINARY).format(*operands), np.broadcast_shapes(shape, other))

    def index(self):
        name, shape = self.value(bool)
        start = int(self.rng.integers(shape[0]))
        fancy = self.constant(
            self.rng.integers(shape[0], size=self.pick(LENGTHS[: 6 if shape[1:] else 8]))
        )
        key = self.pick([f"{start}", f"{start}:", f":{start + 1}", "::-1", "::2", fancy])
        result = eval(f"zeros[{key}]", self.namespace | {"zeros": np.zeros(shape)})
        self.define(f"{name}[{key}]", np.shape(result))

    def product(self):
        name, shape = self.value(bool)
        length = self.pick(LENGTHS[: 5 if shape[1:] else 8])
        if self.rng.random() < 0.5:
            matrix = self.data((length, shape[0]))
            self.define(f"{matrix} @ {name} / {shape[0]}", (length, *shape[1:]))
        elif self.rng.random() < 0.5:
            self.define(
                f"{name} @ {self.data((shape[-1], length))} / {shape[-1]}", (*shape[:-1], length)
            )
        else:
            self.define(
                f"np.sin({name}.T) @ {name} / {shape[0]}"
                if shape[-1] < 80 or not shape[1:]
                else f"np.mean({name})",
                shape[1:] * 2 if shape[-1] < 80 or not shape[1:] else (),
            )

    def reduce(self):
        name, shape = self.value(bool)
        axis = int(self.rng.integers(len(shape)))
        if self.rng.random() < 0.3:
            self.define(f"np.cumsum({name}, axis={axis}) / {shape[axis]}", shape)
        else:
            function = self.pick(["np.mean", "np.var", "special.logsumexp"])
            self.define(f"{function}({name}, axis={axis})", shape[:axis] + shape[axis + 1 :])

    def join(self):
        (a, first), (b, second) = (self.value(lambda shape: len(shape) < 2) for _ in range(2))
        length = int(np.prod(first) + 1 + np.prod(second))
        self.define(f"np.hstack([{a}, 0.3, {b}])", (length,))

    def assign(self):
        (name, shape), (number, _) = self.value(bool), self.value()
        copy = self.define(f"{name}.copy()", shape)
        start = self.rng.integers(shape[0])
        key, operator = self.pick([f"{start}", f"{start}::2"]), self.pick(["=", "+=", "*="])
        self.lines.append(f"{copy}[{key}] {operator} np.tanh(np.mean({number}))")

    def branch(self):
        (name, shape), (tested, _) = self.value(), self.value()
        first, second = (self.pick(UNARY).format(name) for _ in range(2))
        self.define(f"({first}) if np.mean({tested}) > 0.21 else ({second})", shape)


@pytest.mark.parametrize("seeds", np.arange(240).reshape(8, -1), ids=lambda seeds: str(seeds[0]))
def test_random_programs(backend, seeds):
    kinks = 0
    for seed in seeds:
        program = Program(seed)
        points = program.rng.normal(size=(2, program.size))
        try:
            assert_compiles_right(program.namespace["function"], *points)
        except AssertionError as error:
            if "not smooth" not in str(error):
                error.add_note(f"seed {seed}:\n{program.source}")
                raise
            kinks += 1
    assert kinks <= len(seeds) // 10, "too many cases fell on a kink to count as a test"
