"""The three ways in which a request can go wrong, each with its own outcome for the user."""


class InputError(ValueError):
    """A file cannot be read or used. It costs one ``failed`` row."""


class UsageError(ValueError):
    """The call itself is wrong, so nothing is measured."""


class Unmeasurable(ValueError):
    """The file is sound but holds nothing to measure at this target: a ``skipped`` row."""
