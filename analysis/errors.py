"""The errors that bad input raises. Anything else that escapes is a bug."""

from collections.abc import Mapping


class InputError(ValueError):
    """Input that cannot be used. The message is one line that names the file, the place and the cause.

    Examples:
        >>> try:
        ...     read_night("nowhere")
        ... except InputError as error:
        ...     print(error)
        nowhere: there is no such folder or file
    """


class AmbiguousInputError(InputError):
    """Input with several readings. A page asks which is meant; a command names the option.

    Attributes:
        option: The field of `ReadOptions` that settles it.
        choices: Each value that the field may take, with what it means.

    Examples:
        >>> AmbiguousInputError("psg.csv: 01/02 may be day first or month first", "dates").option
        'dates'
    """

    def __init__(self, message: str, option: str, choices: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.option = option
        self.choices = dict(choices or {})  # each value of the option, with what it means


class UnusableSignalError(InputError):
    """A signal too short or too noisy for a method. The message is the reason that a doctor reads."""
