"""The wall between users and the package.

A public class is a thin shell over one frozen object with plain names. Public functions take that object out with
`inner`, and the rest of the package passes it around and never sees the shell.
"""

from dataclasses import replace
from typing import Any, Generic, TypeVar

Inner = TypeVar("Inner")
Held = TypeVar("Held")
Shell = TypeVar("Shell", bound="Facade[Any]")


class Facade(Generic[Inner]):
    """A public class, which keeps all its state in one inner object."""

    _inner: Inner


def inner(shell: Facade[Inner]) -> Inner:
    """The object behind a public one."""
    return shell._inner  # noqa: SLF001 (the one way in)


def wrap(kind: type[Shell], content: object) -> Shell:
    """A public object around an inner one that exists already."""
    shell = kind.__new__(kind)
    shell._inner = content  # noqa: SLF001 (the one way out)
    return shell


class Exposed(Generic[Held]):
    """A field of the inner object, as an attribute of its shell. Setting it swaps the inner object for a copy."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self.__doc__ = name, f"The ``{name}`` that it was made with, which you may change."

    def __get__(self, shell: Facade[Any] | None, owner: type) -> Held:
        return self if shell is None else getattr(inner(shell), self._name)  # type: ignore[return-value]

    def __set__(self, shell: Facade[Any], value: Held) -> None:
        shell._inner = replace(inner(shell), **{self._name: value})  # noqa: SLF001 (a part of the shell itself)
