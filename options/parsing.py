"""Read the text of a flag."""

from argparse import ArgumentTypeError


def numbers(text: str) -> list[float]:
    """Parse `1,3,inf`."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of numbers such as 0.25,1,3") from None


def pair(text: str) -> tuple[str, str]:
    """Parse `name=value`."""
    name, equals, value = text.partition("=")
    if not (name.strip() and equals and value.strip()):
        raise ArgumentTypeError(f"{text!r} is not of the form name=value")
    return name.strip(), value.strip()


def meaning(text: str) -> tuple[str, str]:
    """Parse `name=meaning`, where the name may hold an equals sign too."""
    pair(text)
    name, _, meant = text.rpartition("=")
    return name.strip(), meant.strip()


def setting(text: str) -> tuple[str, float]:
    """Parse `name=number`."""
    name, value = pair(text)
    try:
        return name, float(value)
    except ValueError:
        raise ArgumentTypeError(f"{value!r} is not a number") from None


def count_or_dates(text: str) -> int | list[str]:
    """Parse `10` or `2018Q4,2019Q4`."""
    return int(text) if text.isdecimal() else text.split(",")


def word_or_rate(text: str) -> str | float:
    """Parse `prudent`, `0.08` or `8%`."""
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return text
