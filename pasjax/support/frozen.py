"""Objects whose parts cannot be swapped once they are built."""


class Frozen:
    """A base class that refuses to replace an attribute or a method.

    A link's hash and label describe the parts that it was built with. A part swapped in later
    would either be ignored, or have its counts stored under another part's name.
    """

    def __setattr__(self, name: str, value: object) -> None:
        if hasattr(type(self), name) or name in vars(self):
            raise AttributeError(
                f"cannot set {name}, because a {type(self).__name__} does not change once it is "
                "built. link.replace(decoder=…, channel=…) gives a link with other parts."
            )
        super().__setattr__(name, value)
