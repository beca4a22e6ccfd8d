"""The doctor's text. It is plain text, in which a line that is only "Findings", "Impression" or "Plan" is a heading."""

from collections.abc import Sequence

HEADINGS = ("Findings", "Impression", "Plan")


def starting_text(findings: str) -> str:
    return f"Findings\n{findings}\n\nImpression\n\n\nPlan\n"


def sections(text: str) -> Sequence[tuple[str, list[str]]]:
    """Each heading that has something under it, with its paragraphs. Text above the first has the heading ""."""
    found: list[tuple[str, list[str]]] = [("", [])]
    for line in filter(None, map(str.strip, text.splitlines())):
        if (heading := line.rstrip(": ").capitalize()) in HEADINGS:
            found.append((heading, []))
        else:
            found[-1][1].append(line)
    return [(heading, lines) for heading, lines in found if lines]
