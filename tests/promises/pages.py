"""The examples on a page of the manual. It needs no library, so `.ci/readme` can use it too."""

import re


def fenced(text, language):
    """The contents of the code blocks whose language matches this pattern."""
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def examples(console):
    """Each command of a `console` block, with the output that is shown under it."""
    return [example.split("\n", 1) for example in re.split(r"(?m)^\$ ", console)[1:]]


def first_missing(shown, printed):
    """The first part of what is shown that was not printed in its turn, or None.

    Spacing does not count, and `...` stands for anything.
    """
    rest = " ".join(printed.split())
    for part in filter(None, (" ".join(cut.split()) for cut in re.split(r"\.\.\.|\n", shown))):
        _, found, rest = rest.partition(part)
        if not found:
            return part
    return None
