"""The user's reading options, and the record of what was done on the way."""

from dataclasses import dataclass, field

from simstrat.errors import InputError, check_choice, check_whole, warn

SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass
class Reading:
    """One source being read. The options are those of `load`."""

    name: str
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    missing_values: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, ".,")
        if self.header is not None:
            self.header = check_whole("header", self.header, least=0)
        if self.separator is not None:
            self.separator = SEPARATORS.get(str(self.separator), str(self.separator))
            if len(self.separator) != 1 or self.separator in '"\r\n':
                raise InputError(
                    f"separator is {self.separator!r}, but must be one character, tab or space."
                )

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def warn(self, text: str) -> None:
        self.note(text)
        warn(self.notes[-1])

    def error(self, text: str) -> InputError:
        return InputError(f"{self.name}: {text}")
