"""A master notebook, understood as a list of questions."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from pathlib import Path

from . import _notebooks, _python
from ._companions import companions
from ._files import CourseError, digest, require_format
from ._notebooks import Notebook
from ._parts import Part, Role, classify

# Columns of grades.csv, and the rows of marks.csv that are not questions.
RESERVED = {"student", "score", "max_score", "status", "total", "extension", "late"}


@dataclass(eq=False)
class Question:
    id: str
    answer: Part | None  # None for checks on code that is all given
    checks: list[Part] = field(default_factory=list)
    variants: list[Part] = field(default_factory=list)
    is_manual: bool = False

    @property
    def points(self) -> float:
        if self.is_manual and self.answer:
            return self.answer.points
        return sum(check.points for check in self.checks)


@dataclass(eq=False)
class Master:
    path: Path
    notebook: Notebook
    parts: list[Part]
    questions: list[Question]

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def points(self) -> float:
        return sum(question.points for question in self.questions)

    @cached_property
    def released(self) -> list[Part]:
        return [part for part in self.parts if part.is_released]

    @cached_property
    def code(self) -> list[Part]:
        return [part for part in self.released if part.cell.kind == "code"]

    @cached_property
    def targets(self) -> dict[Part, frozenset[str]]:
        """For each answer cell, the names that it defines for later cells of the master."""
        found = {}
        for i, part in enumerate(self.code):
            if part.is_students_code:
                later = [p.cell.source for p in self.code[i + 1 :] if not p.is_students_code]
                wanted = frozenset().union(*map(_python.needs, later))
                found[part] = _python.defines(part.cell.source, imports=False) & wanted
        return found

    def owner(self, part: Part) -> Question | None:
        """The coded question that `part` belongs to or, failing that, the next one."""
        coded = [question for question in self.questions if not question.is_manual]
        position = self.parts.index(part)
        return next((q for q in coded if part is q.answer or part in q.checks), None) or next(
            (q for q in coded if self.parts.index(q.checks[-1]) > position), None
        )

    def files(self, *, for_students: bool) -> list[str]:
        """The data files and modules beside the master that it mentions, or lists in its metadata.

        A file that only solutions or hidden checks mention is not for students.
        """
        folder = self.path.parent
        listed = self.notebook.stamp.get("files", [])
        if not isinstance(listed, list) or not all(
            companions(folder, [], [str(name)]) for name in listed
        ):
            raise CourseError(
                f"{self.path} lists the files {listed!r}; "
                "give a list of paths that exist in its folder"
            )
        texts = [p.released if for_students else p.cell.source for p in self.released]
        return companions(folder, texts, map(str, listed))

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever a mark could."""
        files = self.files(for_students=False)
        contents = [sha256((self.path.parent / name).read_bytes()).hexdigest() for name in files]
        return digest([(p.id, p.role, p.points, p.cell.source) for p in self.released], contents)


def load(path: Path) -> Master:
    notebook = _notebooks.read(path)
    require_format(notebook.stamp.get("format", 1), _notebooks.FORMAT, str(path))
    if "release" in notebook.stamp:
        raise CourseError(f"{path} is a released notebook; pass the master, with its solutions")
    return understand(notebook, path)


def understand(notebook: Notebook, path: Path) -> Master:
    parts: list[Part] = []
    for number, cell in enumerate(notebook.cells, 1):
        try:
            parts.append(classify(cell))
        except CourseError as error:
            raise CourseError(f"{path}, cell {number}: {error}") from None
    _name_the_rest(parts)
    for name, count in Counter(part.id.casefold() for part in parts).items():
        if count > 1:
            raise CourseError(f"{path}: {count} cells have the id {name!r}; give each its own")
    questions = _questions(parts, path)
    if not questions:
        raise CourseError(
            f"{path} has no check cell and no written answer; mark cells with nbgrader's editor or "
            "with tags, as in the notebook that `stochlib new` writes"
        )
    for question in questions:
        if question.id.casefold() in RESERVED:
            raise CourseError(f"{path}: the id {question.id!r} is reserved; choose another")
    return Master(path, notebook, parts, questions)


def _name_the_rest(parts: list[Part]) -> None:
    """Give ids by question, so that adding a paragraph to a master renames no answer."""
    taken, number, stem = {part.id for part in parts}, 0, "start"
    for part in parts:
        is_question = part.role in (Role.ANSWER, Role.WRITTEN, Role.TASK)
        number += is_question
        base = f"q{number}" if is_question else f"{stem}-{part.role.name.lower()}"
        copies = 1
        while not part.id:
            name = base if copies == 1 else f"{base}-{copies}"
            part.id, copies = "" if name in taken else name, copies + 1
        taken.add(part.id)
        stem = part.id if is_question else stem


def _questions(parts: list[Part], path: Path) -> list[Question]:
    answers: list[Part] = []
    coded: dict[Part | None, Question] = {}
    manual = []
    for part in parts:
        if part.is_students_code:
            answers.append(part)
        if part.role in (Role.WRITTEN, Role.TASK):
            manual.append(Question(part.id, part, is_manual=True))
        elif part.role in (Role.CHECK, Role.WRONG, Role.RIGHT):
            # A check belongs to the latest answer that it uses, a variant to the one it replaces.
            names = (_python.needs if part.role is Role.CHECK else _python.defines)(
                part.cell.source
            )
            related = [a for a in answers if names & _python.defines(a.cell.source, imports=False)]
            answer = next(reversed(related or answers), None)
            if part.role is Role.CHECK:
                name = answer.id if answer and answer.role is Role.ANSWER else part.id
                coded.setdefault(answer, Question(name, answer)).checks.append(part)
            elif answer in coded:
                coded[answer].variants.append(part)
            else:
                raise CourseError(
                    f"{path}, cell {parts.index(part) + 1}: this {part.role.name.lower()} answer "
                    "belongs to no question; put it below the checks of its question"
                )
    return sorted([*coded.values(), *manual], key=lambda q: parts.index(q.answer or q.checks[0]))
