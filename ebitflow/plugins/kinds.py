"""The things that a user can plug in, as error messages speak of them."""

from typing import NamedTuple


class Kind(NamedTuple):
    """`argument` is what the user's class or function is called with."""

    noun: str
    argument: str

    @property
    def maker(self) -> str:
        """What the user must name or give."""
        return f"a class or function that takes {self.argument} and returns a {self.noun}"


DECODER = Kind("decoder", "a problem")
DEVICE = Kind("device", "the stated hardware")
