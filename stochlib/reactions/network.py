"""The network that users hold, and its layout as the arrays that the methods run on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from itertools import accumulate
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._core import arguments
from .._core.types import Array, Indices
from . import machine as m
from . import model as models
from .model import TIME, ZERO, Formula, Model, Reaction, at, call, fold, is_number, names, numbers
from .sbml import directions, read_sbml
from .text import read_text

_TRACE = 1e-9  # of a molecule
Product = tuple[float, list[tuple[str, float]]]  # a constant, times factors (name - shift)


class Network:
    """Species, their starting counts, and the reactions among them.

    Make one with `from_text` or `from_sbml`.

    Attributes
    ----------
    species : tuple of str
        In order of first appearance, which is their order in every array.
    reactions : tuple of str
        A reversible reaction, or a net rate that was split, counts as two.
    """

    def __init__(self, model: Model) -> None:
        arguments.instance(model, "model", Model, "it to Network.from_text or Network.from_sbml")
        self._source, model = model, models.resolve(model)
        written, model.reactions = model.reactions, []
        for reaction in written:
            with at(reaction.place):
                ways = [reaction] if reaction.reversible is None else directions(reaction)
                model.reactions += map(_checked_law, ways)
        self._model, self._layout = model, Layout(model)
        self.species, self.reactions = tuple(model.species), tuple(map(str, model.reactions))
        self._is_count = np.isin(self.species, model.counts)

    @classmethod
    def from_text(
        cls,
        text: str,
        *,
        x0: Mapping[str, float] | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> Self:
        r"""Read a network with one reaction, or some values, on each line.

        .. code-block:: text

            k = 0.1; A = 100            # a constant; a starting count
            2 A -> B, k                 # propensity k A (A - 1) / 2
            bind: A + B <-> C, 1, k/2   # a label; both directions
            0 -> A, 5 / (1 + (B/20)^2)  # the whole propensity
            C -> , propensity = 3       # the same, though constant
            total := A + 2*B + 3*C      # a rule, reported as a species
            when time >= 25: A = 50, k = 0.2    # an event

        A rate with no species in it is a constant :math:`c` of mass action: the propensity is
        :math:`c` times the number of ways to choose the reactants. Any other is the whole
        propensity, and must mention each reactant, or be marked ``propensity =``.
        A reaction never fires without the molecules that it uses up. A name cannot begin with a
        digit, since ``3PG`` means three molecules of ``PG``.

        Formulas have ``+ - * / ^``, comparisons, ``and``, ``or``, ``not``, and the functions
        ``exp``, ``log``, ``log10``, ``sqrt``, ``pow``, ``abs``, ``floor``, ``ceil``, ``min``,
        ``max`` and ``piecewise(a, condition, otherwise)``. They are parsed, and never run as
        Python. An event happens whenever its condition turns true, and at the start if it is
        true then. It may compare ``time`` with constants; a propensity may not use the time.

        Parameters
        ----------
        text : str
            At most 10 million characters, and 20,000 on a line.
        x0, parameters : dict, optional
            Starting counts and constants, which take the place of those in the text. A species
            without a count starts at 0.

        Raises
        ------
        ValueError
            For any mistake in the text, with its line number.

        Examples
        --------
        >>> network = Network.from_text("2 A -> B, 0.1\nB -> 2 A, 1", x0={"A": 100})
        >>> network.species, network.propensities([100, 3]).tolist()
        (('A', 'B'), [495.0, 3.0])
        """
        return cls(read_text(text, numbers(x0, "x0"), numbers(parameters, "parameters")))

    @classmethod
    def from_sbml(
        cls,
        path: str | PathLike[str],
        *,
        x0: Mapping[str, float] | None = None,
        parameters: Mapping[str, float] | None = None,
        molecules_per_unit: float | None = None,
    ) -> Self:
        """Read an SBML file of level 2 or 3, through libSBML, which the ``sbml`` extra installs.

        Each kinetic law is taken as a propensity, and each species is reported as an amount.
        Compartments, local parameters, boundary and constant species, function definitions,
        initial assignments, assignment rules and events are supported, with the functions of
        `from_text`. Anything else that bears on the result is refused by name: rate and algebraic
        rules, constraints, delays, priorities, fast reactions, changing compartments or
        stoichiometries, conversion factors and required packages.

        A law is judged once rules and parameters have been put into it. A net rate that is a term
        in the reactants minus a term in the products, such as ``(a A - b B) / (1 + A + B)``,
        becomes two reactions. Any other law that might be negative is refused if its reaction is
        reversible. Otherwise it is kept, and is an error if a path makes it negative. A reaction
        with nothing on one side, such as ``0 -> X`` with the law ``k - d X``, is split only if it
        is reversible. Level 2 makes that the default, so mark it ``reversible="false"`` if its law
        is really a one-way rate like ``k (total - X)``.

        Parameters
        ----------
        path : str or path
            A file of at most 50 MB.
        x0, parameters : dict, optional
            As in `from_text`. The first holds numbers of molecules. A local parameter is
            ``"reaction.name"``, or just ``"name"`` if no other parameter has that name.
        molecules_per_unit : float, optional
            Needed if the file declares its amounts in moles or the like, and then starting
            amounts are rounded to whole molecules. Amounts in items are read as counts, and so are
            those in no declared unit, unless a file of level 2 gives concentrations.
        """
        if molecules_per_unit is not None:
            molecules_per_unit = arguments.positive(molecules_per_unit, "molecules_per_unit")
        model = models.override(read_sbml(path, molecules_per_unit), x0, parameters)
        for name in (s for s in model.species if s not in model.values and s not in model.rules):
            raise ValueError(f"{model.places[name]}: it has no initial amount; pass one in x0=")
        return cls(model)

    def replace(
        self,
        *,
        x0: Mapping[str, float] | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> Self:
        r"""A copy with other starting counts or parameters, for which nothing is read again.

        The arguments are those of `from_text`. Values that are defined in terms of them follow.

        Examples
        --------
        >>> network = Network.from_text("k = 1; back = k / 2\nA <-> B, k, back")
        >>> faster = network.replace(parameters={"k": 6})
        >>> network.parameters, faster.propensities([1, 1]).tolist()
        ({'k': 1.0}, [6.0, 3.0])
        """
        return type(self)(models.override(self._source, x0, parameters))

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters that are given as numbers, and not in terms of others.

        Those of SBML include the compartments' sizes, and local ones as ``"reaction.name"``.
        """
        values, species = self._source.values, set(self.species)
        return {k: float(v[0]) for k, v in values.items() if k not in species and is_number(v)}

    @property
    def x0(self) -> Array:
        """The amount of each species at the start, before any event."""
        return self._layout.report(self._layout.start[: self._layout.tables.flags], 0)

    @property
    def stoichiometry(self) -> Indices:
        """What each reaction adds to each species, of shape ``(reaction, species)``."""
        change = np.zeros((len(self.reactions), len(self.species)), dtype=np.int64)
        change[:, self._is_count] = self._layout.change.toarray()
        return change

    def propensities(self, x: ArrayLike) -> Array:
        """The rate of each reaction in the state `x`, or in each of its rows.

        A species that no reaction changes keeps its starting value, whatever `x` says.
        """
        x = arguments.floats(x, "x")
        if x.shape[-1:] != (len(self.species),):
            raise ValueError(f"x has shape {x.shape}; pass a count for each of {self.species}")
        counts = x.reshape(-1, x.shape[-1])[:, self._is_count]
        if not ((counts >= 0) & (counts < m.LARGEST) & (counts == np.rint(counts))).all():
            raise ValueError("x holds counts, so pass whole numbers from 0")
        with self._explained():
            a = m.checked_propensities(self._layout.tables, self._layout.states(counts.T))
        return a.T.reshape(*x.shape[:-1], -1)

    def __repr__(self) -> str:
        def listed(items: tuple[str, ...]) -> str:
            return "; ".join(items[:8]) + f"; ... {len(items):,} in all" * (len(items) > 8)

        return f"Network(species: {listed(self.species)} | reactions: {listed(self.reactions)})"

    @cached_property
    def _smooth(self) -> Layout:
        return Layout(self._model, smooth=True)

    def _refuse_events(self, what: str) -> None:
        for event in self._model.events:
            cure = "simulate with an exact method or 'tau-leap'"
            raise ValueError(f"{event.place}: events are not supported in {what}; {cure}")

    @contextmanager
    def _explained(self, *, approximate: bool = False) -> Iterator[None]:
        """Put into words a fault that was found in the middle of a run."""
        try:
            with np.errstate(all="ignore"):
                yield
        except m.Fault as fault:
            message = self._describe(*fault.args)
            if approximate and fault.args[0] == m.BAD_PROPENSITY:
                message += "; if a step overshot, lower the tolerance or step, or write max(..., 0)"
            raise ValueError(message) from None

    def _describe(self, kind: int, index: int, value: float, x: Array) -> str:
        model, tables = self._model, self._layout.tables
        largest = np.sort(np.argsort(-np.abs(x[: tables.flags]), kind="stable")[:6])
        variables = list(model.start)
        state = ", ".join(f"{variables[i]} = {x[i]:.10g}" for i in largest)
        if kind == m.BAD_PROPENSITY:
            return (
                f"{model.reactions[index].place}: the propensity of {self.reactions[index]} is "
                f"{value:g} at {state}; mend its formula so that it is finite and never negative"
            )
        if kind == m.BAD_ASSIGNMENT:
            event = model.events[int(np.searchsorted(tables.trigger, index)) - 1]
            return (
                f"{event.place}: the event sets {variables[tables.target[index]]} to {value:g} at "
                f"{state}; a value must be finite, and a count a whole number from 0, so use floor"
            )
        when = f"at time {x[tables.clock]:.6g}, with {state}"
        if kind == m.ENDLESS_EVENTS:
            return f"{model.events[index].place}: events set each other off for ever {when}"
        if index == 0:
            return f"the counts pass 2^53 {when}; the network may explode, so end the run sooner"
        return (
            f"a path used up its {index:,} steps {when}; the network may explode, and if it does "
            "not, raise max_steps or try method='tau-leap'"
        )


class Layout:
    """With `smooth`, counts are real and mass action is the power law of the rate equations."""

    def __init__(self, model: Model, *, smooth: bool = False) -> None:
        events, n, flags = model.events, len(model.reactions), len(model.start)
        clock = flags + len(events)
        self.index = {name: i for i, name in enumerate(model.start)} | {TIME: clock}
        self.n_counts, self.counts, one = len(model.counts), set(model.counts), clock + 1
        rate, shift, factors = np.zeros(n), np.zeros(n), np.full((2, n), one)
        formulas, read, degrees = [], [], []
        for j, reaction in enumerate(model.reactions):
            with at(reaction.place):
                law = _law(reaction, smooth)
                needed = {} if smooth else {s: -k for s, k in reaction.change.items() if k < 0}
                if product := _product(law, needed, self.counts):
                    rate[j], terms = product
                    factors[: len(terms), j] = [self.index[name] for name, _ in terms]
                    shift[j] = sum(offset for _, offset in terms)
                formulas.append(() if product else _gated(law, needed, reaction.signed))
            read.append(dict.fromkeys(names(formulas[j] or law), 1))
            degrees.append(max(models.degree(law), 1))
        self.change, reads = self._matrix([r.change for r in model.reactions]), self._matrix(read)
        self.losses = (-self.change).maximum(0).T
        # The order of the highest reaction that reads each count. A trigger counts as one, so that
        # a leap cannot run far past its event.
        watched = {name for event in events for name in names(event.trigger)}
        self.order = np.array([name in watched for name in model.counts], dtype=float)
        np.maximum.at(self.order, reads.indices, np.repeat(degrees, np.diff(reads.indptr)))

        triggers, targets = [n], [0] * n
        for event in events:
            formulas += [models.true(event.trigger), *event.assignments.values()]
            targets += [0, *(self.index[name] for name in event.assignments)]
            triggers.append(len(formulas))
        formulas += model.outputs
        self.outputs = range(triggers[-1], len(formulas))
        self.whole = all(map(self._is_whole, model.outputs))
        self.alarms = np.array([t for event in events for t in models.alarms(event.trigger)])

        tokens = [self._encode(token) for formula in formulas for token in formula]
        (changed, change), links = self._padded(one), self._links(reads)
        self.tables = m.Tables(
            rate, _unsigned(factors[0]), _unsigned(factors[1]), shift, _unsigned(changed), change,
            _unsigned(links.indptr), _unsigned(links.indices),
            np.array([0, *accumulate(map(len, formulas))]),
            np.array([op for op, _ in tokens]), np.array([value for _, value in tokens]),
            np.array(triggers), np.array(targets),
            np.array([event.early for event in events], dtype=bool),
            np.array([event.persistent for event in events], dtype=bool),
            self.n_counts, flags, clock, _unsigned(np.arange(n)),
            (True,) * any(formulas[: triggers[-1]]),
        )  # fmt: skip
        stack = [0.0] * max(fold(formula, lambda _: 1, _depth) for formula in formulas if formula)
        self.start = np.array([*model.start.values(), *(e.initially for e in events), 0, 1, *stack])

    def states(self, variables: Array, t: Any = 0.0) -> Array:
        """Whole states, in columns, from the values of the first few variables."""
        x = np.repeat(self.start[:, None], variables.shape[1], axis=1)
        x[: len(variables)], x[self.tables.clock] = variables, t
        return x

    @np.errstate(all="ignore")
    def report(self, variables: Array, t: Any) -> Array:
        """The species, along the last axis, from the variables along the last axis."""
        shape = variables.shape[:-1]
        flat = variables.reshape(int(np.prod(shape)), -1)
        x = self.states(flat.T, np.broadcast_to(t, shape).ravel())
        out = np.empty((len(flat), len(self.outputs)))
        for i, formula in enumerate(self.outputs):
            out[:, i] = m.evaluate(self.tables, formula, x)
        return out.reshape(*shape, -1)

    def _is_whole(self, output: Formula) -> bool:
        if is_number(output):
            return float(output[0]).is_integer() and abs(float(output[0])) < m.LARGEST
        return len(output) == 1 and output[0] in self.counts

    def _matrix(self, rows: list[dict[str, int]]) -> Any:
        """Sparse, with a row for each reaction and a column for each count."""
        cells = [(j, self.index[s], k) for j, row in enumerate(rows) for s, k in row.items()]
        j, i, k = np.array(cells, dtype=np.int64).reshape(-1, 3).T
        return sparse.csr_array((1.0 * k, (j, i)), (len(rows), len(self.index)))[:, : self.n_counts]

    def _padded(self, one: int) -> tuple[Indices, Array]:
        sizes = np.diff(self.change.indptr)
        _few_enough(len(sizes) * sizes.max())
        used = np.arange(sizes.max()) < sizes[:, None]
        changed, change = np.full(used.shape, one), np.zeros(used.shape)
        changed[used], change[used] = self.change.indices, self.change.data
        return changed, change

    def _links(self, reads: Any) -> Any:
        """The dependency graph: whose propensities can change when each reaction fires."""
        changes = abs(self.change).sign()
        _few_enough(changes.sum(axis=0) @ reads.sum(axis=0))
        return sparse.csr_array(changes @ reads.T)

    def _encode(self, token: float | str | int) -> tuple[int, float]:
        if isinstance(token, str):
            return m.VARIABLE, float(self.index[token])
        return (token, 0.0) if isinstance(token, int) else (m.NUMBER, token)


def _law(reaction: Reaction, smooth: bool) -> Formula:
    if not reaction.mass_action:
        return _tapered(reaction) if smooth else reaction.law
    ways = (models.choose(amount, k, falling=not smooth) for amount, k in reaction.factors)
    return call("*", reaction.law, *ways)


def _product(law: Formula, needed: dict[str, int], counts: set[str]) -> Product | None:
    """The law as c, c A, c A B or c A (A - 1), if it is one and vanishes when it must."""

    def leaf(token: float | str) -> Product | None:
        if isinstance(token, str):
            return (1.0, [(token, 0.0)]) if token in counts else None
        return token, []

    def node(op: int, a: Product | None, b: Product | None = None) -> Product | None:
        if a is None or b is None:
            return None
        if op == m.MULTIPLY and len(a[1] + b[1]) <= 2:
            return a[0] * b[0], sorted(a[1] + b[1])
        if op == m.DIVIDE and b[0] and not b[1]:
            return a[0] / b[0], a[1]
        if op == m.SUBTRACT and b == (1, []) and a[0] == 1 and len(a[1]) == 1:
            return 1.0, [(a[1][0][0], a[1][0][1] + 1)]
        return None

    if (product := fold(law, leaf, node)) is None or not 0 <= product[0] < 1e100:
        return None
    terms = product[1]
    if any(shift for _, shift in terms) and terms != [(terms[0][0], 0), (terms[0][0], 1)]:
        return None
    return product if all(k < 3 and (s, k - 1) in terms for s, k in needed.items()) else None


def _gated(law: Formula, needed: dict[str, int], signed: bool) -> Formula:
    """A reaction cannot use up molecules that are not there, whatever its formula says."""
    if not needed:
        return law
    shown = call("min", *(call(">=", (s,), (float(k),)) for s, k in needed.items()))
    if signed:  # a negative rate would run backwards, and must be seen to be an error
        shown = call("max", shown, call("<", law, ZERO))
    return call("piecewise", law, shown, ZERO)


def _tapered(reaction: Reaction) -> Formula:
    """The same for real counts. To stop dead would stall a solver while some still trickle in."""
    law = reaction.law
    unfelt = [s for s, k in reaction.change.items() if k < 0 and models.order(law, s) <= 0]
    tapered = call("*", law, *(call("/", (s,), call("+", (s,), (_TRACE,))) for s in unfelt))
    return call("min", law, tapered) if unfelt and reaction.signed else tapered


def _depth(op: int, a: int, b: int = 0) -> int:
    return max(a, b + 1)


def _unsigned(values: Any) -> Any:
    """Indices for the inner loop, so that compiled code need not allow for negative ones."""
    return np.array(values, dtype=np.uint32)


def _checked_law(reaction: Reaction) -> Reaction:
    law = reaction.law
    if TIME in law or any(TIME in amount for amount, _ in reaction.factors):
        raise ValueError("a propensity that depends on the time is not supported; use events")
    if is_number(law) and not 0 <= float(law[0]) < 1e100:
        raise ValueError(f"the rate is {law[0]:g}; it must lie between 0 and 1e100")
    return reaction


def _few_enough(links: float) -> None:
    cure = "treat a plentiful species that most of them share as a constant"
    arguments.affordable(links, "links between reactions", 5e7, cure)


def checked(network: Network) -> Network:
    return arguments.instance(network, "network", Network, "Network.from_text(...) or from_sbml")
