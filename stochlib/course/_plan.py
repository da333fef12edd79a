"""What the grader asks a kernel to run, and what comes back."""

import ast
import secrets
from dataclasses import dataclass, field

from . import _python
from . import _regions as regions
from ._files import digest
from ._master import Master
from ._parts import Part

AGENT = "__import__('stochlib.course._agent').course._agent"
_FORK_SAFE = ("numpy", "scipy", "matplotlib", "pandas", "stochlib")


@dataclass
class Step:
    """One cell to run."""

    id: str
    source: str
    budget: str  # steps with the same budget share one time limit
    question: str = ""
    seed: int = 0
    token: str = ""  # of a check, which passes only if this comes back from its last line
    canary: str = ""  # code that must fail, run after a check that passed
    replay: bool = True  # whether a restarted kernel runs it again


@dataclass
class Outcome:
    state: str  # "passed", "error", "timeout", "crash", "memory", "flood" or "skipped"
    seconds: float = 0.0
    error: str = ""  # the exception's type
    message: str = ""
    line: int = 0  # in the cell, of the statement that raised
    by_checks: bool = False  # raised by stochlib.checks, whose messages are meant for students
    value: float | None = None  # of a check's last expression: nbgrader's partial credit
    tampered: bool = False
    suspect: str = ""  # why a failure here may not be this code's fault


@dataclass
class Job:
    steps: list[Step]
    limits: dict[str, float]  # seconds, by budget; "" is for those not listed
    memory: int  # megabytes
    folder: str
    files: list[str] = field(default_factory=list)
    preload: list[str] = field(default_factory=list)


def seed_for(*labels: object) -> int:
    return int(digest(*labels), 16)


def check_step(part: Part, question: str, seed: int) -> Step:
    token, source = secrets.token_hex(16), part.cell.source.lstrip("\n")
    code = _python.with_value_kept(source, "_stochlib_value")
    code += f"\n{AGENT}.report({token!r}, _stochlib_value)"
    called = {
        ast.unparse(node.func)
        for node in _python.nodes(source)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name | ast.Attribute)
    }
    names = sorted(name for name in called if name.replace(".", "_").isidentifier())
    canary = f"{AGENT}.canary({names!r})"
    return Step(part.id, code, question, question, seed, token, canary)


def first_hidden_line(part: Part) -> int | None:
    lines = part.cell.source.lstrip("\n").split("\n")
    return next((i for i, line in enumerate(lines, 1) if regions.has(line, regions.HIDDEN)), None)


def job_for(master: Master, steps: list[Step], limits: dict[str, float], memory: int) -> Job:
    modules = set().union(*(_python.imported_modules(part.cell.source) for part in master.code))
    preload = sorted(name for name in modules if name.partition(".")[0] in _FORK_SAFE)
    folder = str(master.path.parent.resolve())
    return Job(steps, limits, memory, folder, master.files(for_students=False), preload)
