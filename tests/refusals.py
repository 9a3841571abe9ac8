"""Reading the options that a refusal of a file offers."""

import re
import shlex

import pytest

_ANSWER = re.compile(r"^  (\w+=.*?)  \((--.*?)\)(?:  .*)?$", re.MULTILINE)


def questions_in(message):
    """For each question, its answers: the keywords as Python reads them, and the shell's words."""
    parts = message.split("one of these:")[1:]
    return [
        [(eval(f"dict({words})"), shlex.split(flags)) for words, flags in _ANSWER.findall(part)]
        for part in parts
    ]


def refusal(read, *arguments, **options):
    with pytest.raises(ValueError) as caught:
        read(*arguments, **options)
    return str(caught.value)


def offered(read, *arguments, **options):
    """The answers to the first question, as keywords."""
    return [keywords for keywords, _ in questions_in(refusal(read, *arguments, **options))[0]]


def readings(read, *arguments, **options):
    """What the file gives with each way of answering all the questions. Any other error fails."""
    try:
        return [read(*arguments, **options)]
    except ValueError as error:
        questions = questions_in(str(error))
        if not questions:
            raise
    results = []
    for answer, _ in questions[0]:
        results += readings(read, *arguments, **options | answer)
    return results
