"""The default sampler. It is apart from the others, as the command's help must import nothing heavy."""


class Unasked(str):
    """The importance sampler, whose draws come from a library if that pays. Naming it asks for each row's own."""

    def __repr__(self) -> str:
        return "<importance, or library for a large table>"


UNASKED = Unasked("importance")
