"""Turns what a job says into log records, warnings and exceptions."""

import logging
from collections.abc import Callable
from typing import TypeAlias

from ._errors import ArchiveError, DamagedError, IncompleteError, warn
from ._types import MessageTuple, Problem, Summary, SummaryTuple, decode_optional

OnProblem: TypeAlias = Callable[[Problem], object]
Progress: TypeAlias = Callable[[int, int | None], object]

LOGGER: logging.Logger = logging.getLogger("eah_archive")
DAMAGE_KINDS: frozenset[str] = frozenset({"damage", "lost", "mended", "trailing_data", "version"})
# The others are in the exception's `problems`.
MOST_NAMED_PROBLEMS: int = 5


class Report:
    """Listens to one job. The native module calls `hear`, `note` and `progress`."""

    def __init__(self, subject: str, on_problem: OnProblem | None, progress: Progress | None = None) -> None:
        self.subject: str = subject
        self.on_problem: OnProblem | None = on_problem
        self.progress: Progress | None = progress
        self.problems: list[Problem] = []
        # What the job says to do about them, such as whether the damage can be repaired.
        self.advice: list[str] = []

    def hear(self, message: MessageTuple) -> None:
        severity, kind, name, text = message
        said: Problem = Problem(kind, decode_optional(name), text)
        if severity == "notice":
            self.note(str(said))
        elif severity == "warning" and (kind, name) == ("advice", None) and self.will_raise():
            self.advice.append(text)
        elif severity == "warning":
            warn(f"{self.subject}: {said}")
        else:
            self.problems.append(said)
            if self.on_problem is not None:
                self.on_problem(said)

    def note(self, text: str) -> None:
        LOGGER.info("%s: %s", self.subject, text)

    def will_raise(self) -> bool:
        return bool(self.problems) and self.on_problem is None

    def has_met_damage(self) -> bool:
        return any(problem.kind in DAMAGE_KINDS for problem in self.problems)

    def finish(self, counts: SummaryTuple, outcome: str) -> Summary:
        """Raises an exception for problems that no callback has taken. `outcome` says what was done despite them."""
        summary: Summary = Summary(*counts, tuple(self.problems))
        self.check(outcome, summary)
        return summary

    def check(self, outcome: str, summary: Summary | None = None) -> None:
        if not self.will_raise():
            return
        parts: list[str] = [str(problem) for problem in self.problems[:MOST_NAMED_PROBLEMS]]
        if len(self.problems) > MOST_NAMED_PROBLEMS:
            parts.append(f"and {len(self.problems) - MOST_NAMED_PROBLEMS} more problems")
        text: str = f"{self.subject}: {'; '.join(parts + self.advice)} ({outcome})"
        error: ArchiveError = DamagedError(text) if self.has_met_damage() else IncompleteError(text)
        error.problems = tuple(self.problems)
        error.summary = summary
        raise error


class NewArchiveReport(Report):
    """Stops the job at its first problem, so that an archive which lacks something never gets its name unasked."""

    def hear(self, message: MessageTuple) -> None:
        super().hear(message)
        self.check("no archive was made; with on_problem, packing goes on")
