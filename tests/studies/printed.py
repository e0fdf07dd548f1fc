"""Counting the prose in what a command prints. As a program, it counts that of standard input."""

import re
import sys

MOST_WORDS = 150
_TABLE = re.compile(r"^.*\n-+(?: +-+)*\n(?:(?!… and|In [^:\n]+:).+\n)*", re.MULTILINE)
# On a terminal these lines are a bar, which leaves no trace.
_PROGRESS = re.compile(r"^(?:Still .+ after \d+:.*|\w+ [\d,]+ of [\d,]+, about .* left\.)$", re.MULTILINE)


def prose_words(printed):
    """Return how many words and numbers there are on both streams, apart from the table and the progress."""
    prose = _PROGRESS.sub("", _TABLE.sub("", printed))
    return sum(any(letter.isalnum() for letter in word) for word in prose.split())


if __name__ == "__main__":
    words = prose_words(sys.stdin.read())
    print(f"{words} words of prose")
    sys.exit(not 0 < words <= MOST_WORDS)
