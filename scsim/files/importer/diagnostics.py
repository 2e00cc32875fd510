"""The faults, questions and cautions that reading an export brings up."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from attrs import Factory, define

from scsim.errors import InputError, listing
from scsim.files.importer.questions import Answer, OpenQuestionsError, Question
from scsim.model import DataCheck

MOST_FAULTS_SHOWN = 200


@define
class CellFaults:
    """The faults of one table: the first few `messages`, and a count of the `unlisted` ones."""

    messages: list[str] = Factory(list)
    unlisted: int = 0

    def __len__(self) -> int:
        return len(self.messages) + self.unlisted

    def append(self, message: str) -> None:
        self.messages.append(message)

    @contextmanager
    def at(self, place: Callable[[], str]) -> Iterator[None]:
        """Collect a fault at this place, and go on."""
        try:
            yield
        except InputError as error:
            self.append(f"{place()}: {error}")

    def clear(self) -> None:
        self.messages, self.unlisted = [], 0


class Diagnostics:
    """Everything that one pass over the tables has to tell.

    Attributes:
        faults: What must be mended in the files.
        questions: What the user must decide.
        cautions: What was assumed, converted or left out.
        data_checks: Doubts about single items.
        cell_faults: Per table, the faults of its cells.
    """

    def __init__(self) -> None:
        self.faults: list[str] = []
        self.questions: list[Question] = []
        self.cautions: list[str] = []
        self.data_checks: list[DataCheck] = []
        self.cell_faults: list[CellFaults] = []

    def ask(self, text: str, *answers: Answer) -> None:
        self.questions.append(Question(text, answers))

    def ask_about_repeats(self, text: str) -> None:
        self.ask(
            text,
            Answer("they are the same sales, exported twice", {"repeats": "count once"}),
            Answer("they are different sales", {"repeats": "add up"}),
        )

    def caution(self, text: str, names: Sequence[str]) -> None:
        """Tell the text with the names in place of its {}, if there are any."""
        if names:
            self.cautions.append(text.format(listing(names)))

    def raise_questions(self) -> None:
        """Stop at any open question, since it would mislead the next step."""
        if self.questions:
            raise OpenQuestionsError.of(self.questions, draft="")

    def raise_problems(self) -> None:
        """Stop at any question or fault. Faults are told together, to be mended in one go."""
        self.raise_questions()
        of_cells = [message for faults in self.cell_faults for message in faults.messages]
        messages = list(dict.fromkeys([*of_cells, *self.faults]))
        count = len(messages) + sum(faults.unlisted for faults in self.cell_faults)
        lines = messages[:MOST_FAULTS_SHOWN]
        if count == 1:
            raise InputError(lines[0])
        if count:
            if count > len(lines):
                lines.append(f"and {count - len(lines):,} more")
            raise InputError(f"{count:,} faults:\n  " + "\n  ".join(lines))
