"""The errors that obvc raises on purpose."""


class ObvcError(Exception):
    """A bad file or a failure. The message is one line that names the cause."""


class OptionError(ObvcError, ValueError):
    """A wrong call."""


class ClosedPipe(ObvcError):
    """The reader of an output has gone."""


class FormatError(ObvcError):
    """A stream that is damaged, breaks a limit or is not obvc."""


def check(condition: object, message: str) -> None:
    if not condition:
        raise FormatError(message)


class NoFrames(ObvcError):
    """A source that gives no frame."""


class NothingRead(ObvcError):
    """An encode was stopped before its source gave a frame."""
