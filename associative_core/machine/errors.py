"""What the machine and its procedures refuse to do."""


class StarError(ValueError):
    """The operands do not allow what was asked. The message says why."""


def misfit(expected: int, found: int) -> StarError:
    """The error for two operands that must be equally long."""
    return StarError(f"an operand has {found} components where {expected} are needed")
